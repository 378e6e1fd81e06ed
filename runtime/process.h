/* The runtime's part in the life of a process. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts the runtime, unless it has started or libc is not yet ready. */
void process_start(void);
bool process_has_started(void);

/* The id of the process's stream, or 0 if it is not recorded. */
uint32_t process_id(void);

/* Whether libc precedes the runtime in the loader's search, so that the program's calls pass the stand-ins by. */
bool process_is_bypassed(void);

/* In the child of a fork: opens a stream for the new process. */
void process_branch(void);

/* Sends a package, unless some process of the capture has. */
void process_send_package(uint64_t hash, const void *bytes, size_t size);

void forks_prepare(void);

/* Has the signals that end a process logged first. */
void signals_prepare(void);
