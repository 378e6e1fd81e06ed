/*
 * Judges the parallelism that an OpenMP program declares, as Allen and Padua, "Debugging Fortran on a Shared Memory
 * Machine", do for parallel loops: what may run at once is concurrent, even where one thread ran it all.
 */
#pragma once

#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/openmp/region_tree.h"
#include "daemon/analysis/races/scan.h"

/* Where an access stands in the declared order. */
struct standing {
	omp_point point;    /* 0 if that order has nothing to say about it */
	omp_point position; /* the same, but known even so */
	enum access_kind kind;
	uint32_t counter_count;
	struct counter {
		const char *name;
		int64_t value;
	} counters[COUNTERS_MAX];
};

/* Whether the program has any OpenMP construct. Call it before the first replay, as it sets breakpoints. */
bool openmp_prepare(void);

/* The loops that it found, each by the sites of its body and of its exit. */
const struct map *openmp_loops(void);

/* Adds to `racy` the bytes on which the declared order leaves accesses racing, and notes its limits. It replays. */
struct error *openmp_mark_races(struct pages *racy);

/*
 * Follows the declared order through the next replay, by the observer's hooks for calls, locals and breakpoints.
 * `forget` is told of memory that begins a new life. The observer passes on its `ordered` hook, and its `atomic` first.
 */
void openmp_follow(struct observer *observer, void (*forget)(struct observer *observer, struct range range));
void openmp_on_atomic(const struct event *event);
void openmp_on_ordered(const struct event *event);

/* Ends the following, and adds what it could not judge to the answer's limits. */
void openmp_finish(void);

/* These are about an access that the current thread makes now. */
struct standing openmp_standing(enum access_kind kind);
bool openmp_follows(omp_point earlier, uint64_t address);

enum loop_part {
	LOOP_HOLDS = 1, /* an access of the race */
	LOOP_CARRIES,	/* the race, from one iteration to another */
};

/* Raises the part, in a map by loop, of each that is around one of two racing accesses. */
void openmp_note_loops(const struct standing *earlier, const struct standing *later, struct map *parts);

/* Whether it copies a taskloop's task, between blocks that libomp hands from thread to thread unseen. */
bool openmp_is_cloning(void);
