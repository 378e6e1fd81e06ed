/* Text in aligned columns. A zeroed table is empty. */
#pragma once

#include "ppdctl/output/text.h"

#define TABLE_COLUMNS 8

struct table_row {
	char *cells[TABLE_COLUMNS]; /* NULL where empty */
	bool spans;		    /* its one cell runs across the columns, and widens none */
};

struct table {
	ARRAY(struct table_row) rows;
	enum style styles[TABLE_COLUMNS];
	const char *indent;
};

/* Adds a row of allocated strings, which the table takes over. */
#define TABLE_ADD(table, ...) ARRAY_PUSH((table)->rows, (struct table_row){ .cells = { __VA_ARGS__ } })

/* Adds a faint line between the rows, and takes it over. */
void table_add_line(struct table *table, char *line);

/* Writes the table, without its empty columns, and leaves it empty. */
void table_flush(struct table *table, FILE *out);
