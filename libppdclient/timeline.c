/* Asking for a timeline. */
#include "common/map.h"
#include "libppdclient/query.h"

/* A "sort" is an entry of the timeline's catalogue: an event without its thread, its time or its clock. */
static const struct ppd_event *read_sort(struct pool *pool, const Ppd__Event *event)
{
	struct ppd_place *place = (struct ppd_place *)read_place(pool, event->place);

	place->thread = place->pid = 0;
	place->thread_name = "";
	return POOL_COPY(pool, (struct ppd_event){ .place = place,
						   .kind = event->kind,
						   .object_name = event->object_name,
						   .detail = "",
						   .kernel = event->kernel,
						   .clock = pool_allocate(pool, 0) });
}

/* The protocol counts events from 1 and the library from 0, so the protocol's 0 for "never" becomes PPD_NEVER. */
static const struct ppd_span *read_spans(struct pool *pool, const uint32_t *positions, size_t count)
{
	struct ppd_span *spans = pool_allocate(pool, count * sizeof(*spans));

	for (size_t i = 0; i < count; i++)
		spans[i] = (struct ppd_span){ positions[2 * i] - 1, positions[2 * i + 1] - 1 };
	return spans;
}

static struct error *check(const struct ppd_timeline *timeline)
{
	bool is_sound = true;

	for (size_t i = 0; i < timeline->event_count; i++)
		is_sound &= timeline->sorts[i] < timeline->sort_count;
	for (const struct ppd_span *edge = timeline->edges; edge < timeline->edges + timeline->edge_count; edge++)
		is_sound &= MAX(edge->from, edge->to) < timeline->event_count;
	for (const struct ppd_span *wait = timeline->waits; wait < timeline->waits + timeline->wait_count; wait++)
		is_sound &= wait->from < timeline->event_count &&
			    (wait->to < timeline->event_count || wait->to == PPD_NEVER);
	return is_sound ? NULL : error_new(ERROR_FORMAT, "ppdd's timeline refers to an event that it lacks");
}

static struct error *read_timeline(struct pool *pool, const Ppd__Timeline *timeline, struct ppd_timeline *result)
{
	*result = (struct ppd_timeline){
		.sort_count = timeline->n_catalogue,
		.catalogue = READ_LIST(pool, timeline, catalogue, read_sort),
		.event_count = MIN(timeline->n_stamps, MIN(timeline->n_threads, timeline->n_sorts)),
		.stamps = timeline->stamps ?: pool_allocate(pool, 0),
		.threads = timeline->threads ?: pool_allocate(pool, 0),
		.sorts = timeline->sorts ?: pool_allocate(pool, 0),
		.edge_count = timeline->n_edges / 2,
		.edges = read_spans(pool, timeline->edges, timeline->n_edges / 2),
		.wait_count = timeline->n_waits / 2,
		.waits = read_spans(pool, timeline->waits, timeline->n_waits / 2),
		.omitted = timeline->omitted,
	};
	return check(result);
}

static uint64_t mix_text(uint64_t hash, const char *text)
{
	do
		hash = hash_mix(hash, (uint8_t)*text);
	while (*text++);
	return hash;
}

static void condense_events(struct pool *pool, const Ppd__Events *events, struct ppd_timeline *timeline)
{
	_cleanup_(map_clear) struct map known = { 0 };
	const struct ppd_event **catalogue = pool_allocate(pool, events->n_events * sizeof(void *));
	uint64_t *stamps = pool_allocate(pool, events->n_events * sizeof(*stamps));
	uint32_t *threads = pool_allocate(pool, events->n_events * sizeof(*threads));
	uint32_t *sorts = pool_allocate(pool, events->n_events * sizeof(*sorts));

	*timeline = (struct ppd_timeline){ 0, catalogue, events->n_events, stamps, threads, sorts };
	timeline->omitted = events->omitted;
	for (size_t i = 0; i < events->n_events; i++) {
		const Ppd__Event *event = events->events[i];
		const struct ppd_place *place = read_place(pool, event->place);
		uint64_t key = mix_text(mix_text(place->line, place->file), place->function);

		key = mix_text(mix_text(key, event->kind), event->object_name);
		if (!map_get(&known, key)) {
			catalogue[timeline->sort_count++] = read_sort(pool, event);
			map_set(&known, key, timeline->sort_count);
		}
		stamps[i] = event->stamp;
		threads[i] = place->thread;
		sorts[i] = map_get(&known, key) - 1;
	}
}

static struct error *condense_order(struct pool *pool, const Ppd__Order *order, struct ppd_timeline *timeline)
{
	static const Ppd__Events none = PPD__EVENTS__INIT;
	struct ppd_span *edges = pool_allocate(pool, order->n_edges * sizeof(*edges));

	condense_events(pool, order->events ?: &none, timeline);
	for (size_t i = 0; i < order->n_edges; i++)
		edges[i] = (struct ppd_span){ order->edges[i]->from - 1, order->edges[i]->to - 1 };
	timeline->edge_count = order->n_edges;
	timeline->edges = edges;
	timeline->waits = pool_allocate(pool, 0);
	return check(timeline);
}

int ppd_find_timeline(struct ppd_recording *recording, const struct ppd_timeline_opts *opts,
		      struct ppd_timeline **timeline)
{
	Ppd__TimelineRequest request = PPD__TIMELINE_REQUEST__INIT;
	Ppd__OrderRequest order = PPD__ORDER_REQUEST__INIT;
	struct ppd_timeline_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };
	bool are_options_valid = !query.error;

	request.limit = order.limit = options.limit;

	struct error *error = QUERY_RUN(&query, TIMELINE, timeline, &request, read_timeline, timeline);
	if (*timeline ? (*timeline)->event_count : !are_options_valid || error->code != ERROR_UNSUPPORTED)
		return api_return(error);

	/* There is nothing to replay. The sampler's events are few enough to ask for in full, and condense here. */
	error_free(error);
	ppd_result_free(*timeline);
	return api_return(QUERY_RUN(&query, ORDER, order, &order, condense_order, timeline));
}
