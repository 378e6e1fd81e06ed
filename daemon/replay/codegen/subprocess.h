/* A child of the worker. The sandbox lets the worker send no signal, so a helper ends as soon as a pipe is closed. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct helper {
	pid_t pid; /* 0 in the helper itself */
	int lifeline;
};

/* Returns in both processes, or false with errno. The struct must last. */
bool helper_fork(struct helper *helper);

/* Ends it, and waits for that. Neither does anything to one that was not started, or a second time. */
void helper_dismiss(struct helper *helper);
void helper_reap(struct helper *helper);
