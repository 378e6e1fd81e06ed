/* What a capture's probes are to follow. */
#pragma once

#include <sys/types.h>

#include "common/error.h"
#include "proto/probe.h"

struct capture_process {
	pid_t pid;	  /* in this process's PID namespace */
	int pidfd;	  /* borrowed for the call */
	bool is_optional; /* it is no failure if it has ended */
};

#define CAPTURE_DEFAULT_BUDGET 10

/*
 * The caller has checked that the client may trace all this. The threads of a process, and the processes
 * that it starts from now on, are followed too, until they run a set-user-ID program.
 *
 * Events name tasks as a command's PID namespace does, and in the other scopes as ppdd's does.
 */
struct capture_target {
	enum probe_scope scope;
	pid_t pid; /* SCOPE_COMMAND: the process that is about to run it, in this process's PID namespace */
	const struct capture_process *processes; /* SCOPE_PROCESSES */
	size_t process_count;
	int cgroup;	  /* SCOPE_CGROUP: a folder of the version 2 hierarchy, borrowed for the call */
	double budget;	  /* the percentage of its time that a process may lose to being sampled; 0 for the default */
	uid_t uid;	  /* the client's */
	bool is_prepared; /* the command probably is, so the sampler's probes are loaded only if they are asked for */
	struct probes *loaded; /* from loader_start(), and taken over; NULL to load them now */

	/*
	 * Fails unless the client may trace `pid`; may be NULL. A process can run a set-user-ID program between the
	 * caller's check and the moment that the probes would see that. So this is asked after that moment, and before
	 * anything is reported.
	 */
	struct error *(*check)(const void *client, pid_t pid);
	const void *client;
};
