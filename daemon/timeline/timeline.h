/* The timeline of a recording: a traced replay that can be taken to the start of any interval of the index. */
#pragma once

#include "daemon/timeline/index.h"
#include "daemon/trace/tracer.h"

/*
 * The one owner of all that a checkpoint holds. It is the first block of the state heap, and what its members
 * allocate goes there too: see daemon/replay/state/space.h.
 */
struct timeline_state {
	struct replay replay;
	struct shadow shadow;
	struct tracer tracer;
	struct pages racy;
};

/* It starts as zeros but for its settings, and lasts as long as the worker. */
struct timeline {
	progress_reporter *progress;
	uint64_t interval_steps; /* the steps in an interval; 0 to choose by what checkpoints cost */

	struct index index;
	struct timeline_state *state; /* NULL until it is opened */
	struct error *failure;	      /* to open it */
};

/* Gives `racy` a page for each on which accesses race, whose data has a bit set for each such byte. */
typedef struct error *racy_byte_finder(void *context, struct pages *racy);

/* Loads the index or builds it, unless that was done, and restores the start of the run. */
struct error *timeline_open(struct timeline *timeline, struct code *code, racy_byte_finder *find_racy, void *context);

/* Puts the state as it is at the start of an interval, or at the end of the run, and selects its replay. */
struct error *timeline_restore(struct timeline *timeline, size_t interval);

/* A replay of some intervals. Each callback gets `context`. */
struct timeline_visit {
	const char *stage;
	struct trace_output *output; /* may be NULL */

	/* Gives the first interval from `from` on that is needed, or NO_INTERVAL. */
	size_t (*choose)(void *context, size_t from);

	/* Optional. Calls timeline_restore(), with whatever must be done around that. */
	struct error *(*restore)(void *context, size_t interval);

	/* Optional. Adds observers after the tracer, each time that the replay goes on from a checkpoint. */
	void (*observe)(void *context, struct replay_options *options, size_t interval);
	void *context;
};

/* Replays the intervals that are chosen, and skips the rest. An observer may end it by replay_stop(). */
struct error *timeline_visit(struct timeline *timeline, const struct timeline_visit *visit);

/* timeline_build.c: traces the whole run into the index, from a state that is fresh. */
struct error *timeline_build(struct timeline *timeline, const struct pages *racy);
