/* A case: a program with its expectations in comments. docs/internals/testing.md gives their syntax. */
#pragma once

#include "common/array.h"
#include "test/system/shell.h"

/* `//> VERB[MOMENT] TEXT`, or a label, `//@ TEXT`, whose verb is "@". */
struct note {
	char *verb;
	char *moment; /* "", "#N", "@crash" or "@end" */
	char *text;
	unsigned line; /* of the code that it is on, or that follows it */
};

struct trial {
	const char *path;
	const char *file; /* without its folder */
	ARRAY(struct note) notes;
	char *output; /* of the recorded run */
};

/* The optimisation levels at which the case is to run, with a space between them. */
char *case_levels(const char *path);

/* Builds the case, records it in ./ppd.data, and checks it. */
void case_run(const char *path, const char *level);

/* Checks the recording against the notes, and against what the program showed. */
void expectations_check(const struct trial *trial);

/* The same for only the values and the dependences. */
void expectations_check_values(const struct trial *trial);
