/* The graph of which locks were taken inside which. Most runs leave it without a cycle, and need no more search. */
#pragma once

#include "daemon/analysis/deadlocks/holds.h"

struct lock_graph {
	struct map nodes; /* by the id of a lock */
	struct map edges; /* the set of them, by a hash of the two ids */
};

/* Adds the edges to the lock that a thread asks for from those that it holds. */
void lock_graph_add(struct lock_graph *graph, const lock_hold_list *holds, const struct lock_attempt *attempt);

/* Fills `cyclic_locks` with the ids of the locks that are on a cycle or between two, and empties the graph. */
void lock_graph_finish(struct lock_graph *graph, struct map *cyclic_locks);
