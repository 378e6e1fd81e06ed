/* Lock dependencies, from which deadlocks are predicted: a thread asked for one lock while it held others. */
#pragma once

#include "daemon/analysis/deadlocks/holds.h"

/* When an attempt was made, in a happened-before order in which locks order nothing. */
struct attempt_time {
	const struct vector_clock *clock; /* the thread's own lane in it may be out of date */
	segment_id segment;
};

/* All the attempts of one thread on one lock, from one call path and with the same locks held. */
struct lock_dependency {
	size_t index; /* in its list */
	const struct thread *thread;
	struct lock_attempt attempt;
	struct lock_hold *holds; /* `attempt.held` of them */
	ARRAY(struct attempt_time) times;
	struct deadlock_waiter waiter;
};

typedef ARRAY(struct lock_dependency *) lock_dependency_list;

/* Replays the run, and collects the dependencies between the locks whose ids are in `cyclic_locks`. */
struct error *find_lock_dependencies(struct query *query, const struct map *cyclic_locks,
				     lock_dependency_list *dependencies);

/* cycles.c: adds a predicted deadlock for each cycle of dependencies, unless the findings have one at those calls. */
void find_lock_cycles(struct query *query, const lock_dependency_list *dependencies,
		      struct deadlock_findings *findings);
