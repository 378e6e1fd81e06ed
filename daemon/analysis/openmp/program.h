/* What the code of an OpenMP program shows before any replay: its parallel loops, and its calls into libomp. */
#pragma once

#include "daemon/analysis/openmp/loops.h"

struct openmp_program {
	struct query *query;
	struct map loops;	     /* from the sites `body` and `exit` of each to its struct omp_loop */
	struct map constructs;	     /* a cache for construct_at(), by site */
	struct map thread_dependent; /* a cache for is_thread_dependent(), by call path */
};

/* NULL if the program has no OpenMP construct. Call it before the query's first replay, as it sets breakpoints. */
struct openmp_program *openmp_program_new(struct query *query);

/* After a replay: adds to the query's limits the constructs whose races the declared order cannot show. */
void openmp_program_note_limits(const struct openmp_program *program);

/* What a call into libomp does. */
enum construct {
	CONSTRUCT_NONE = 1, /* it is no such call */
	CONSTRUCT_OTHER,    /* all that matters about it is in the events that it logs */
	CONSTRUCT_LOCK,
	CONSTRUCT_STATIC_LOOP,
	CONSTRUCT_DYNAMIC_LOOP,
	CONSTRUCT_NEXT_CHUNK,
	CONSTRUCT_SINGLE,
	CONSTRUCT_REDUCE,
	CONSTRUCT_END_WORK,
	CONSTRUCT_END_REDUCE,
	CONSTRUCT_MASTER,
	CONSTRUCT_END_MASTER,
	CONSTRUCT_FORK,
	CONSTRUCT_SERIAL,
	CONSTRUCT_NUM_THREADS,
	CONSTRUCT_NUM_TEAMS,
	CONSTRUCT_TASKLOOP,
	CONSTRUCT_UNKNOWN,
};

enum construct construct_named(const char *function);

/* That of the call at a frame's current site. With no frame, the thread is within libomp: CONSTRUCT_OTHER. */
enum construct construct_at(struct openmp_program *program, const struct frame *frame);

/*
 * thread_dependent.c: whether the thread's identity may decide the address of the access at `path`, or whether it runs
 * at all, as in `sums[omp_get_thread_num()]++`. Two such accesses by one thread would have been other accesses in two
 * threads, so they say nothing about a race.
 */
bool is_thread_dependent(struct openmp_program *program, const struct call_path *path);
