/*
 * The index of a recording: what one replay of all of it, with every dependence traced, leaves for later questions.
 *
 * The run is cut into intervals. For each there is a checkpoint at its start, the lines that it ran and the memory that
 * it touched. So a question replays only the intervals that it needs: the incremental tracing of Choi, Miller and
 * Netzer. The last checkpoint is at the end of the run, and starts no interval.
 */
#pragma once

#include "daemon/memory/shadow.h"
#include "daemon/trace/trace.h"

/* The least number of steps in an interval, for tests. If it is set, the cost of checkpoints does not count. */
#define INTERVAL_VARIABLE "PPD_INTERVAL"

struct tracer;

#define NO_INTERVAL SIZE_MAX

/* In place of a site's id: the thread started, or learned of another thread's past. */
#define ACTIVITY_LEARNED UINT32_MAX

/* How often a thread started a line at a site. */
struct activity {
	uint32_t site, thread;
	uint64_t count;
};

typedef ARRAY(struct activity) activity_list;

/*
 * Loads the index, or builds it, before any other replay. Yields the one tracer that can go on from its checkpoints.
 */
struct error *index_open(struct tracer **out);

size_t index_interval_count(void);

/* How many steps come before an interval. */
uint64_t index_steps_before(size_t interval);

/* The interval that takes a step. The last, if none does. */
size_t index_interval_of(uint64_t step);

/* The interval in which a stream that got a fatal signal ends, or NO_INTERVAL. */
size_t index_interval_of_crash(const struct stream_info *stream);

/* By increasing site. They last until the next call. */
const activity_list *index_activities(size_t interval);

/*
 * A flag for each site, by its id: whether it may have taken a step in the interval. That of a function's site 0 says
 * that a call of it may have ended. They last until the next call.
 */
const bool *index_sites(size_t interval);

/* Whether an interval may write to a range, give it a new owner, or read a byte of it whose value is in doubt. */
bool index_touches(size_t interval, location start, uint64_t size);

/* Puts the tracer and the replay in the state that they have at the start of an interval, or at the end of the run. */
struct error *index_restore(size_t interval);

/* The graph of the whole run. */
struct trace *index_trace(void);

/* As in struct race_scan. It is there once a checkpoint has been restored. */
struct pages *index_racy(void);
