/* Aligning columns. */
#include "ppdctl/table.h"

#define GAP 3

/* A wider cell pushes the rest of its own row aside, and not that of every row. */
#define WIDEST_COLUMN 72

void table_add_line(struct table *table, char *line)
{
	TABLE_ADD(table, line)->spans = true;
}

static void measure(const struct table *table, size_t *widths)
{
	ARRAY_FOREACH(row, table->rows) {
		for (size_t i = 0; i < TABLE_COLUMNS && !row->spans; i++) {
			size_t width = text_width(row->cells[i] ?: "");

			if (width && width <= WIDEST_COLUMN)
				widths[i] = MAX(widths[i], width + GAP);
		}
	}
}

static void write_row(const struct table *table, const struct table_row *row, const size_t *widths, FILE *out)
{
	size_t start = 0;
	size_t reached = 0;

	fputs(table->indent ?: "", out);
	for (size_t i = 0; i < TABLE_COLUMNS; start += widths[i++]) {
		if (!row->cells[i] || !*row->cells[i])
			continue;

		size_t column = MAX(start, reached ? reached + GAP : 0);
		fprintf(out, "%*s", (int)(column - reached), "");
		put(out, row->spans ? STYLE_FAINT : table->styles[i], "%s", row->cells[i]);
		reached = column + text_width(row->cells[i]);
	}
	fputc('\n', out);
}

void table_flush(struct table *table, FILE *out)
{
	size_t widths[TABLE_COLUMNS] = { 0 };

	measure(table, widths);
	ARRAY_FOREACH(row, table->rows) {
		write_row(table, row, widths, out);
		for (size_t i = 0; i < TABLE_COLUMNS; i++)
			free(row->cells[i]);
	}
	ARRAY_FREE(table->rows);
}
