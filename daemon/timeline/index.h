/*
 * The index of a recording: what one replay of all of it, with every dependence traced, leaves for later questions.
 *
 * The run is cut into *intervals*. For each there is a checkpoint at its start, the lines that it ran and the memory
 * that it touched. So a question replays only the intervals that it needs: the incremental tracing of Choi, Miller and
 * Netzer. The last checkpoint is at the end of the run, and starts no interval.
 */
#pragma once

#include "daemon/memory/pages.h"
#include "daemon/trace/trace.h"

#define NO_INTERVAL SIZE_MAX

/* In place of a site's id: the thread started, or learned of another thread's past. */
#define ACTIVITY_LEARNED UINT32_MAX

/* How often a thread started a line at a site. */
typedef ARRAY(struct activity {
	uint32_t site, thread;
	uint64_t count;
}) activity_list;

struct interval {
	uint64_t steps; /* before it */
	struct blob_ref checkpoint;
	struct blob_ref activities;
	struct blob_ref sites;	 /* see index_sites() */
	struct blob_ref touched; /* ranges of locations, by increasing start, that do not overlap */
};

/* The start of an index's file. */
struct index_header {
	uint64_t checksum; /* of all the rest of the file */
	uint64_t size;

	/* The figures that benchmarks report. They must stay here. */
	uint64_t statements, steps, graph_bytes;

	uint64_t fingerprint; /* of the program heap, which the checkpoints point into */
	struct blob_ref intervals, crashes, limits, graph, natives;
};

struct index {
	struct blob_store store;
	struct trace *trace;		  /* the graph of the whole run */
	ARRAY(struct interval) intervals; /* and one more, for the end of the run */
	ARRAY(struct crashed_stream { uint64_t stream, interval; }) crashes;
	limit_list limits; /* what the replay could not see */

	/* The rest is private. */
	struct index_header header; /* zeros unless the file is whole */
	activity_list activities;
	ARRAY(bool) sites;
	range_list touched;
	size_t touched_interval; /* that `touched` is of, plus 1 */
};

/*
 * Gives a zeroed index its file in the cache, which may be empty, and takes over the descriptor. It needs flock(), so
 * call it before the sandbox. An index without a file is built for this worker alone.
 */
void index_use_file(struct index *index, int fd, uint64_t capacity);

/* Sets *is_loaded if the file holds an index that this worker can use. Otherwise the index is ready to be filled. */
struct error *index_load(struct index *index, struct code *code, bool *is_loaded);

/* Completes the file, if there is one and it has room. */
void index_save(struct index *index, const struct code *code);

static inline size_t index_interval_count(const struct index *index)
{
	return index->intervals.count - 1;
}

static inline uint64_t index_steps_before(const struct index *index, size_t interval)
{
	CHECK(interval < index->intervals.count);
	return index->intervals.items[interval].steps;
}

/* The interval that takes a step. The last, if none does. */
size_t index_interval_of(const struct index *index, uint64_t step);

/* The interval in which a stream that got a fatal signal ends, or NO_INTERVAL. */
size_t index_interval_of_crash(const struct index *index, const struct stream_info *stream);

/* By increasing site. They last until the next call. */
const activity_list *index_activities(struct index *index, size_t interval);

/*
 * A flag for each site, by its id: whether it may have taken a step in the interval. That of a function's site 0 says
 * that a call of it may have ended. They last until the next call.
 */
const bool *index_sites(struct index *index, size_t interval);

/* Whether an interval may write to a range, give it a new owner, or read a byte of it whose value is not sure. */
bool index_touches(struct index *index, size_t interval, location start, uint64_t size);
