/* The graph of which locks were taken inside which. Most runs leave it without a cycle, and need no more search. */
#pragma once

#include "daemon/analysis/deadlocks/holds.h"

struct nesting {
	struct map locks; /* by id */
	struct map edges;
};

void nesting_add(struct nesting *nesting, const hold_list *holds, const struct demand *demand);

/* Fills `suspects` with the ids of the locks that are on a cycle or between two, and empties the graph. */
void nesting_finish(struct nesting *nesting, struct map *suspects);
