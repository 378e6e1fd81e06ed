/* A program that the test starts by itself, to attach to. It prints a line when it is ready, and ends with its input.
 */
#pragma once

#include "test/system/shell.h"

struct target {
	pid_t pid;
	char *others; /* what followed "ready" on that line: the pids of more processes */
	int input;
	FILE *output;
};

/* Skips the test without root. The command's process must become the program, or start it as a child. */
struct target target_start(const char *command);

/* Attaches for long enough to open several windows, with a budget that lets them run their full length. */
struct outcome target_attach(const struct target *target, const char *options);

/* Closes its input, checks that it exits with 0, and gives the rest of its output. */
char *target_finish(struct target *target);
