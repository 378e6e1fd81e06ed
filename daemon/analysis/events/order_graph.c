/* Answers `graph`: the events, and the edges between threads that no other path implies. */
#include "daemon/analysis/events/order_graph.h"

#include "daemon/analysis/events/events.h"

/* The `data` of a thread: how its last event left it. */
struct progress {
	segment_id segment;
	struct vector_clock *clock;
};

struct graph_listing {
	struct listing listing;
	struct grapher grapher;
	Ppd__Order *answer;
};

/* The last event of each lane that the thread has just learned more of. */
static void find_sources(const struct grapher *grapher, const struct progress *before, position_list *sources)
{
	const struct order_thread *thread = replay_thread()->order;

	for (uint32_t lane = 0; lane < thread->clock.lanes; lane++) {
		bool is_own = lane == SEGMENT_LANE(thread->segment);
		segment_id segment = ((uint64_t)lane << SEGMENT_TIME_BITS) + thread->clock.times[lane];

		/* A new thread may continue the lane of one that has ended. */
		if (before->clock && (is_own || clock_covers(before->clock, segment)))
			continue;
		if (SEGMENT_TIME(segment) <= is_own)
			continue;

		/* A thread that was killed just after a release has no event in its last segment. */
		segment -= is_own;
		uint64_t position =
			map_get(&grapher->segment_ends, segment) ?: map_get(&grapher->segment_ends, segment - 1);
		if (position)
			ARRAY_PUSH(*sources, position);
	}
}

static bool is_implied(const struct grapher *grapher, const position_list *sources, uint64_t position)
{
	ARRAY_FOREACH(other, *sources)
		if (*other > position &&
		    clock_covers(grapher->vertices.items[*other].clock, grapher->vertices.items[position].segment))
			return true;
	return false;
}

static void find_direct_sources(struct grapher *grapher, const struct progress *before)
{
	_cleanup_array_ position_list sources = { 0 };

	find_sources(grapher, before, &sources);
	ARRAY_FOREACH(source, sources)
		if (!is_implied(grapher, &sources, *source))
			ARRAY_PUSH(grapher->sources, *source);
}

const position_list *grapher_follow(struct grapher *grapher, size_t position, bool has_learned)
{
	struct thread *thread = replay_thread();
	struct progress *progress = thread->data ?: (thread->data = NEW(struct progress));

	grapher->sources.count = 0;
	if (has_learned || !progress->clock) {
		find_direct_sources(grapher, progress);
		clock_copy(progress->clock = NEW(struct vector_clock), &thread->order->clock);
	}
	ARRAY_GROW(grapher->vertices, position + 1);
	grapher->vertices.items[position] =
		(struct vertex){ progress->segment ?: thread->order->segment, progress->clock };
	map_set(&grapher->segment_ends, grapher->vertices.items[position].segment, position);
	progress->segment = thread->order->segment;
	return &grapher->sources;
}

static void on_listed(struct listing *listing, const struct event *event, bool has_learned)
{
	struct graph_listing *graph = CONTAINER_OF(listing, struct graph_listing, listing);
	size_t position = listing->answer->n_events;
	const position_list *sources = grapher_follow(&graph->grapher, position, has_learned);

	ARRAY_FOREACH(source, *sources) {
		Ppd__Edge *edge = APPEND(graph->answer, edges, MESSAGE_NEW(edge));

		edge->from = *source;
		edge->to = position;
		edge->kind = PPD__EDGE__KIND__SYNC;
		edge->via = name_event_object(&listing->objects, event);
	}
}

struct error *answer_order(struct query *query, const Ppd__OrderRequest *request, Ppd__Order *answer)
{
	Ppd__EventsRequest all = { .limit = request->limit };
	struct graph_listing graph = { .answer = answer };

	answer->events = MESSAGE_NEW(events);
	graph.listing = (struct listing){ .request = &all, .answer = answer->events, .listed = on_listed };
	return list_events(query, &graph.listing);
}
