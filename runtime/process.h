/* The runtime's part in the life of a process. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts the runtime, unless it has started or libc is not yet ready. */
void process_start(void);
bool process_has_started(void);

/* The id of the process's stream, or 0 if it is not recorded. */
uint32_t process_id(void);

/* In the child of a fork: opens a stream for the new process. */
void process_branch(void);

void forks_prepare(void);

/* Has the signals that end a process logged first. */
void signals_prepare(void);
