/* Aligning columns. */
#include "ppdctl/output/table.h"

#include "ppdctl/output/terminal.h"

#define GAP 3

/* A wider cell pushes the rest of its own row aside, and not that of every row. */
#define WIDEST_COLUMN 72

void table_add_line(struct table *table, char *line)
{
	TABLE_ADD(table, line)->spans = true;
}

/* Gives the width of a row whose cells all fit their columns. */
static size_t measure(const struct table *table, size_t widest, size_t *widths)
{
	size_t total = utf8_width(table->indent ?: "");

	memset(widths, 0, TABLE_COLUMNS * sizeof(*widths));
	ARRAY_FOREACH(row, table->rows) {
		for (size_t i = 0; i < TABLE_COLUMNS && !row->spans; i++) {
			size_t width = utf8_width(row->cells[i] ?: "");

			if (width && width <= widest)
				widths[i] = MAX(widths[i], width + GAP);
		}
	}
	for (size_t i = 0; i < TABLE_COLUMNS; i++)
		total += widths[i];
	return total - MIN(total, GAP);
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
		reached = column + utf8_width(row->cells[i]);
	}
	fputc('\n', out);
}

void table_flush(struct table *table, FILE *out)
{
	size_t widths[TABLE_COLUMNS] = { 0 };

	/* On a narrow terminal, the widest cells stop counting first. */
	for (size_t widest = WIDEST_COLUMN; measure(table, widest, widths) > terminal_width(out) && widest;)
		widest -= WIDEST_COLUMN / 9;
	ARRAY_FOREACH(row, table->rows) {
		write_row(table, row, widths, out);
		for (size_t i = 0; i < TABLE_COLUMNS; i++)
			free(row->cells[i]);
	}
	ARRAY_FREE(table->rows);
}
