/* A child of the worker. The sandbox lets the worker send no signal, so the child ends as soon as a pipe is closed. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct subprocess {
	pid_t pid; /* 0 in the child itself */
	int lifeline;
};

/* Returns in both processes, or false with errno. The struct must last. */
bool subprocess_fork(struct subprocess *child);

/* Ends it, and waits for that. Neither does anything to one that was not started, or a second time. */
void subprocess_stop(struct subprocess *child);
void subprocess_reap(struct subprocess *child);
