/* Finds the edges between threads that no other path implies, as a replay lists its events. */
#pragma once

#include "daemon/memory/objects.h"

typedef ARRAY(uint64_t) position_list;

struct vertex {
	segment_id segment;		  /* that it was made in */
	const struct vector_clock *clock; /* after it; the own lane may lag */
};

/* It starts as zeros, and uses the `data` of each thread. */
struct grapher {
	ARRAY(struct vertex) vertices; /* by position, from 1 */
	struct map segment_ends;       /* the position of each one's last event */
	position_list sources;
};

/*
 * Call it from an observer's `ordered`, with a position from 1 that grows. Gives the positions of the events of other
 * threads that this one came directly after, which last until the next call.
 */
const position_list *grapher_follow(struct grapher *grapher, size_t position, bool has_learned);
