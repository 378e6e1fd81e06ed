/* What /proc says about a process. */
#pragma once

#include <sys/types.h>

#include "common/error.h"

struct process_status {
	pid_t parent;
	uid_t uids[3]; /* real, effective, saved */
	gid_t gids[3];
	uint64_t permitted; /* capabilities */
	uint64_t effective;
	mode_t umask;
	bool dumpable;
};

/* Opens the folder of `pid` in /proc. */
struct error *process_open(pid_t pid, int *proc);

struct error *process_read_status(int proc, struct process_status *status);

/* Whether `entry` ("ns/mnt", "root") leads to the same object for that process as for this one. */
bool process_shares(int proc, const char *entry);
