/* The processes, threads and kernel events that a recording holds. */
#pragma once

#include "daemon/analysis/query.h"

struct process_info {
	int32_t pid;
	int32_t parent; /* a pid, or 0 */
	const char *name;
	const char *ending; /* "exited with status 0", or NULL */
};

struct thread_info {
	uint32_t number;
	const char *name;
	int32_t pid;
	int32_t tid;
	uint64_t log_bytes;
	int signal; /* the fatal one that it took, or 0 */
};

struct recording_info {
	const struct recording_summary *summary;
	ARRAY(struct process_info) processes; /* oldest first. Several may have had one pid */
	ARRAY(struct thread_info) threads;
	uint64_t kernel_events[PROBE_KINDS]; /* how many of each kind */
	uint64_t log_bytes;
};

/* Lists the prepared threads, and all the processes that the logs or the kernel's events tell of. */
struct error *info_find(struct query *query, struct recording_info *info);

/* Adds the sampled threads, and those of their processes that `info` lacks: sampled/info.c. */
void sampled_info_add(const struct sampled_run *run, struct recording_info *info);
