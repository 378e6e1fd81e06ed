/* Finds the edges of happened-before between threads that no other path implies, as the events come one by one. */
#pragma once

#include "common/array.h"
#include "common/map.h"
#include "daemon/order/order.h"

typedef ARRAY(uint64_t) position_list;

/* A segment, and a vector clock that is right for all lanes but that segment's own, in which it may lag. */
struct clocked_segment {
	segment_id segment;
	struct vector_clock *clock;
};

/* It starts as zeros. */
struct direct_edges {
	ARRAY(struct clocked_segment) events;  /* by position: the segment that each is in, and the clock after it */
	ARRAY(struct clocked_segment) threads; /* by number: how its last event left it */
	struct map segment_ends;	       /* from a segment to the position of its last event */
	ARRAY(struct vector_clock *) clocks;   /* events share one until their thread learns more */
	position_list sources;
};

/*
 * Takes the event that order_apply() has just applied to a thread, with what that returned. Positions start at 1 and
 * grow. Gives those of the events of other threads that this one came directly after, which last until the next call.
 */
const position_list *direct_edges_add(struct direct_edges *edges, uint64_t position, uint32_t thread_number,
				      const struct order_thread *thread, bool has_learned);

void direct_edges_clear(struct direct_edges *edges);
