/* Finds the code of a source line, or of a mark, so that a replay can stop there. */
#pragma once

#include "daemon/replay/code/code.h"

/* It starts as zeros but for `code`. */
struct sought_line {
	struct code *code;
	const struct debug_file *file;
	unsigned number;

	/* The rest is private. */
	ARRAY(struct function *) functions; /* that have code on a line of this number, in any file, or have the mark */
	bool has_only_marks;
	const char *mark;
};

/* Reads FILE:LINE. Returns what follows, or NULL if the text does not start so. The caller frees *file. */
const char *parse_file_line(const char *text, char **file, unsigned *number);

/* Finds the file that ends in `tail`, and checks that it has code on the line. */
struct error *line_find(struct sought_line *line, const char *tail, unsigned number);

/* Finds the uses of PPD_MARK() and PPD_SNAPSHOT() with this name, which must last. They count as one line. */
struct error *line_find_mark(struct sought_line *line, const char *name);

/* Sets LINE_SOUGHT at the sites where the line starts, and at no others. Adds their ids to `sites`. */
void line_seek(const struct sought_line *line, struct map *sites);
