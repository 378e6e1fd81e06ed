/* A report for a person: how it writes places and source, and how it ends. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/commands/command.h"
#include "ppdctl/output/table.h"

struct report {
	FILE *out;
	const struct arguments *arguments;
	const char *path; /* of the recording */
	char *next;	  /* the next command to try, or NULL */
	struct report_file *files;
};

/* Starts the next command with `words` and the recording's name. Append the rest to `report->next`. */
void report_suggest(struct report *report, const char *words);

/* Suggests a command on an expression, at a place if that is not NULL. `at` picks one execution, unless NULL. */
void report_suggest_at(struct report *report, const char *words, const char *expression, const struct ppd_place *place,
		       const char *at);

/* Writes the limits of `result` and the next command, and frees what the report holds. */
void report_end(struct report *report, const void *result);
void report_end_with(struct report *report, const char *const *limits);

/* These give allocated strings, which are empty where nothing is known. */
char *describe_line(struct report *report, const char *file, unsigned line); /* worker.c:27 */
char *describe_thread(unsigned thread, const char *name);		     /* thread 3 "worker" */
char *describe_source(const char *source);				     /* trimmed, and not too long */
char *describe_size(uint64_t bytes);					     /* 1.5 MB */

const char *certainty_name(enum ppd_certainty certainty);

/* Writes a stack, with the text of each line. `place` stands in for an empty one. */
void report_stack(struct report *report, const struct ppd_place *place, const struct ppd_frame *const *stack,
		  size_t count);

/* names[value], or "unknown" for a value from a later release. */
#define NAME_OF(names, value) ((size_t)(value) < COUNT_OF(names) ? (names)[value] : "unknown")
