/* Replays to list the events of the logs, with their places and vector clocks, and merges the kernel's among them. */
#include "daemon/analysis/events/events.h"

#include "daemon/analysis/events/direct_edges.h"
#include "daemon/memory/objects.h"

struct event_search {
	struct query *query;
	const struct event_filter *filter;
	struct event_list *list;
	struct objects objects;
	struct direct_edges edges;
	const struct kernel_event *kernel, *kernel_end; /* those that are not listed yet */
	struct map threads_by_lane;			/* to the number of the latest */
	struct map threads_by_tid;			/* to the latest struct thread */
};

static void list_kernel_events(struct event_search *search, uint64_t until)
{
	for (; search->kernel < search->kernel_end && search->kernel->end <= until; search->kernel++) {
		const struct kernel_event *event = search->kernel;
		const struct thread *thread = map_get_pointer(&search->threads_by_tid, event->tid);
		struct listed_event *listed = event_list_add(search->list, search->filter, thread ? thread->number : 0);

		if (!listed)
			continue;
		listed->stamp = event->end;
		listed->place = place_of_path(search->query, NULL, thread);
		listed->place.pid = event->pid;
		listed->kind = kernel_event_name(event->kind);
		listed->object = event->object;
		listed->detail = xadopt(kernel_event_detail(event));
		listed->is_from_kernel = true;
	}
}

static char *describe_detail(const struct event *event)
{
	static const char *const operations[] = { "fence", "load", "store", "read-modify-write" };
	static const char *const orders[] = { "relaxed", "acquire", "release", "acquire-release" };

	switch (event->kind) {
	case EVENT_ATOMIC:
	case EVENT_FENCE:
		return xasprintf("%s %s", orders[event->operands[1] / ATOMIC_ACQUIRES % 4],
				 operations[event->operands[1] % 4]);
	case EVENT_ALLOCATE:
	case EVENT_RESIZE:
	case EVENT_MAP:
	case EVENT_MAP_SHARED:
	case EVENT_STACK:
	case EVENT_SEND:
	case EVENT_RECEIVE:
		return xasprintf("%ju bytes", (uintmax_t)event->operands[0]);
	default:
		return NULL;
	}
}

/* Adds the edges that lead to the event that was listed last. */
static void list_edges(struct event_search *search, const struct event *event, bool has_learned)
{
	const struct thread *thread = replay_thread();
	size_t position = search->list->events.count;
	const position_list *sources =
		direct_edges_add(&search->edges, position, thread->number, thread->order, has_learned);

	ARRAY_FOREACH(source, *sources)
		ARRAY_PUSH(search->list->edges,
			   (struct event_edge){ *source, position, name_event_object(&search->objects, event) });
}

static void on_ordered(void *context, const struct event *event, bool has_learned)
{
	struct event_search *search = context;
	const struct thread *thread = replay_thread();

	map_set(&search->threads_by_lane, SEGMENT_LANE(thread->order->segment), thread->number);
	map_set_pointer(&search->threads_by_tid, thread->stream->tid, thread);
	list_kernel_events(search, event->stamp);

	struct listed_event *listed = event_list_add(search->list, search->filter, thread->number);
	if (!listed)
		return;
	listed->stamp = event->stamp;
	listed->place = place_of_path(search->query, path_of(replay_frame()), thread);
	listed->kind = event_name(event->kind);
	listed->object = event->object;
	if (event_has_address(event->kind) && objects_find(&search->objects, event->object).size)
		listed->object_name = name_object_at(&search->objects, event->object);
	listed->detail = describe_detail(event);
	listed->is_from_kernel = event->kind != EVENT_ATOMIC && replay_is_from_kernel();
	event_set_clock(listed, &thread->order->clock, &search->threads_by_lane);
	if (search->filter->with_edges)
		list_edges(search, event, has_learned);
}

struct error *events_find(struct query *query, const struct event_filter *filter, struct event_list *list)
{
	static const struct sync_observer on_sync = { .ordered = on_ordered };
	struct replay_options options = { 0 };
	struct event_search search = { query, filter, list };
	size_t count;

	TRY(recording_kernel_events(query->recording, ALL_KERNEL_EVENTS, &search.kernel, &count));
	search.kernel_end = count ? search.kernel + count : search.kernel;
	OBSERVE(&options, sync, &objects_observer, &search.objects);
	OBSERVE(&options, sync, &on_sync, &search);
	TRY(query_replay(query, "ordering the events", &options));
	TRY(event_filter_check(filter, query->replay->threads.count));
	list_kernel_events(&search, UINT64_MAX);
	direct_edges_clear(&search.edges);
	replay_note_limits(query->replay, &query->limits);
	return NULL;
}
