/* An event's sources are the last events of the lanes in which its clock has grown, less those that others imply. */
#include "daemon/analysis/events/direct_edges.h"

#include "common/check.h"

/* The last event of each lane that the thread has just learned more of. `before` is NULL for its first event. */
static void find_sources(const struct direct_edges *edges, const struct order_thread *thread,
			 const struct vector_clock *before, position_list *sources)
{
	for (uint32_t lane = 0; lane < thread->clock.lanes; lane++) {
		bool is_own = lane == SEGMENT_LANE(thread->segment);
		segment_id segment = segment_of(lane, thread->clock.times[lane]);

		/* The own lane counts for a new thread, which may continue the lane of one that has ended. */
		if (before && (is_own || clock_covers(before, segment)))
			continue;
		if (SEGMENT_TIME(segment) <= is_own)
			continue;

		/* A thread that was killed just after a release has no event in its last segment. */
		segment -= is_own;
		uint64_t position =
			map_get(&edges->segment_ends, segment) ?: map_get(&edges->segment_ends, segment - 1);
		if (position)
			ARRAY_PUSH(*sources, position);
	}
}

static bool is_implied(const struct direct_edges *edges, const position_list *sources, uint64_t position)
{
	const struct clocked_segment *events = edges->events.items;

	return ARRAY_ANY(other, *sources,
			 *other > position && clock_covers(events[*other].clock, events[position].segment));
}

const position_list *direct_edges_add(struct direct_edges *edges, uint64_t position, uint32_t thread_number,
				      const struct order_thread *thread, bool has_learned)
{
	CHECK(position && position >= edges->events.count);
	ARRAY_GROW(edges->events, position + 1);
	ARRAY_GROW(edges->threads, thread_number + 1);
	edges->sources.count = 0;

	struct clocked_segment *last = &edges->threads.items[thread_number];
	if (has_learned || !last->clock) {
		_cleanup_array_ position_list sources = { 0 };

		find_sources(edges, thread, last->clock, &sources);
		ARRAY_FOREACH(source, sources)
			if (!is_implied(edges, &sources, *source))
				ARRAY_PUSH(edges->sources, *source);
		last->clock = *ARRAY_PUSH(edges->clocks, NEW(struct vector_clock));
		clock_copy(last->clock, &thread->clock);
	}

	/* A release has moved the thread on to its next segment, but is itself in the one before. */
	last->segment = last->segment ?: thread->segment;
	edges->events.items[position] = *last;
	map_set(&edges->segment_ends, last->segment, position);
	last->segment = thread->segment;
	return &edges->sources;
}

void direct_edges_clear(struct direct_edges *edges)
{
	ARRAY_FOREACH(clock, edges->clocks) {
		clock_clear(*clock);
		free(*clock);
	}
	ARRAY_FREE(edges->clocks);
	ARRAY_FREE(edges->events);
	map_clear(&edges->segment_ends);
}
