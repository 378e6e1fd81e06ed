/* Prints an answer for a person: its places, stacks and lines of source, then its limits and a command to try next. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/output/table.h"

struct printer {
	FILE *out;
	const char *path;	    /* of the recording */
	char *next;		    /* the next command to try, or NULL */
	struct printer_file *files; /* those that it has named, so that two of one name can be told apart */
};

/* Starts the next command with `words` and the recording's name. Append the rest to `printer->next`. */
void printer_suggest(struct printer *printer, const char *words);

/* Suggests a command on an expression, at a moment unless `where` is NULL. */
void printer_suggest_at(struct printer *printer, const char *words, const char *expression,
			const struct ppd_where *where);

/* Writes the limits of `result` and the next command, and frees what the printer holds. */
void printer_end(struct printer *printer, const void *result);
/* The same, with a list of sentences that ends with NULL. */
void printer_end_with(struct printer *printer, const char *const *limits);

/* These give allocated strings, which are empty where nothing is known. */
char *describe_line(struct printer *printer, const char *file, unsigned line); /* worker.c:27 */
char *describe_thread(unsigned thread, const char *name);		       /* thread 3 "worker" */
char *describe_source(const char *source);				       /* trimmed, and not too long */
char *describe_size(uint64_t bytes);					       /* 1.5 MB */

const char *certainty_name(enum ppd_certainty certainty);

/* Writes a stack, with the text of each line. For an empty stack it writes `place`. */
void printer_stack(struct printer *printer, const struct ppd_place *place, const struct ppd_frame *const *stack,
		   size_t count);

/* names[value], or "unknown" for a value from a later release. */
#define NAME_OF(names, value) ((size_t)(value) < COUNT_OF(names) ? (names)[value] : "unknown")
