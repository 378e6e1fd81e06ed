/*
 * Follows the order that an OpenMP program declares through one replay. As in Allen and Padua, "Debugging Fortran on a
 * Shared Memory Machine", what may run at once is concurrent, even where one thread ran it all.
 *
 * The functions that take an order also take NULL, which stands for a program without OpenMP.
 */
#pragma once

#include "daemon/analysis/openmp/program.h"
#include "daemon/analysis/openmp/region_tree.h"
#include "daemon/memory/access.h"
#include "daemon/memory/pages.h"

struct declared_order;

/* Is told of memory that begins a new life, such as a local or the block of a task, and so has no earlier accesses. */
typedef void renewal_observer(void *context, struct range range);

/*
 * Adds the order's observers to the options of a replay. Call it before adding those that ask it about accesses, so
 * that it sees an atomic operation first. Gives NULL if `program` is.
 */
struct declared_order *declared_order_new(struct openmp_program *program, struct replay_options *options,
					  renewal_observer *renew, void *context);

/* After the replay: adds to the query's limits what it could not follow, and frees what grew with the run. */
void declared_order_finish(struct declared_order *order);

/* Where an access is in the declared order. */
struct declared_position {
	omp_point point;       /* 0 if that order has nothing to say about it: see is_thread_dependent() */
	omp_point origin;      /* the same, but known even then */
	enum access_kind kind; /* as it counts in that order, in which combining a reduction is atomic */

	/* The variables of the parallel loops around it, outermost first. */
	uint32_t counter_count;
	struct loop_counter {
		const char *name;
		int64_t value;
	} counters[COUNTERS_MAX];
};

/* These three are about an access that the current thread makes now. */
struct declared_position declared_order_position(struct declared_order *order, enum access_kind kind);
bool declared_order_follows(struct declared_order *order, omp_point earlier, uint64_t address);

/* Whether it copies a taskloop's task, between blocks that libomp hands from thread to thread with no event. */
bool declared_order_is_cloning(struct declared_order *order);

/* What a loop has to do with a race. */
enum loop_part {
	LOOP_HOLDS = 1, /* one of its accesses */
	LOOP_CARRIES,	/* the race, from one iteration to another */
};

/* `parts` maps a struct omp_loop to its enum loop_part. Raises that of each loop around one of two racing accesses. */
void declared_order_note_loops(const struct declared_order *order, const struct declared_position *earlier,
			       const struct declared_position *later, struct map *parts);
