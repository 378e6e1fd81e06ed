/* A command that is forked and held before exec, so that a capture sees it from its first instruction. */
#pragma once

#include "libppdclient/api.h"

struct launch {
	pid_t pid; /* 0 before the fork, and once the process is the caller's to wait for */
	int socket;
	const char *command;
};

struct error *launch_hold(struct launch *launch, char *const *argv, char *const *environment);

/* Adds NAME=VALUE strings to the environment, and lets the command exec. It returns once that has happened. */
struct error *launch_release(struct launch *launch, char *const *additions, size_t count);

/* Kills and reaps the process, unless `pid` was taken. It serves as a cleanup function. */
void launch_clear(struct launch *launch);
