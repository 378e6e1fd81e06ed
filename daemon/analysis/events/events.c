/* Answers `events`: those of the logs, with their places and vector clocks, merged with the kernel's. */
#include "daemon/analysis/events/events.h"

#include "daemon/analysis/ticks.h"

static bool takes(struct listing *listing, uint32_t thread)
{
	if (listing->request->thread && thread != listing->request->thread)
		return false;
	if (!listing->request->limit || listing->answer->n_events < listing->request->limit)
		return true;
	listing->answer->omitted++;
	return false;
}

static void list_kernel_events(struct listing *listing, uint64_t until)
{
	for (; listing->kernel < listing->kernel_end && listing->kernel->end <= until; listing->kernel++) {
		const struct kernel_event *seen = listing->kernel;
		uint32_t thread = map_get(&listing->threads, seen->tid);

		if (!takes(listing, thread))
			continue;

		Ppd__Event *event = APPEND(listing->answer, events, MESSAGE_NEW(event));
		event->stamp = seen->end;
		event->place = describe_path(NULL, thread ? inquiry.run.threads.items[thread - 1] : NULL);
		event->place->pid = seen->pid;
		event->kind = (char *)kernel_event_name(seen->kind);
		event->object = seen->object;
		event->detail = kernel_event_detail(seen);
		event->kernel = true;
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

static void on_ordered(struct observer *observer, const struct event *seen, bool has_learned)
{
	struct listing *listing = CONTAINER_OF(observer, struct listing, observer);
	const struct thread *thread = replay_thread();

	map_set(&listing->lanes, SEGMENT_LANE(thread->order->segment), thread->number);
	map_set(&listing->threads, thread->stream->tid, thread->number);
	objects_follow(&listing->objects, seen);
	list_kernel_events(listing, seen->stamp);
	if (!takes(listing, thread->number))
		return;

	Ppd__Event *event = APPEND(listing->answer, events, MESSAGE_NEW(event));
	event->stamp = seen->stamp;
	event->place = describe_path(path_of(replay_frame()), thread);
	event->kind = (char *)event_name(seen->kind);
	event->object = seen->object;
	if (event_has_address(seen->kind) && objects_find(&listing->objects, seen->object).size)
		event->object_name = name_object_at(&listing->objects, seen->object);
	event->detail = describe_detail(seen);
	event->kernel = seen->kind != EVENT_ATOMIC && replay_is_from_kernel();
	describe_clock(&thread->order->clock, &listing->lanes, event);
	if (listing->listed)
		listing->listed(listing, seen, has_learned);
}

static void on_fork(struct observer *observer, struct thread *child)
{
	objects_fork(&CONTAINER_OF(observer, struct listing, observer)->objects, child);
}

struct error *list_events(struct query *query, struct listing *listing)
{
	uint32_t thread = listing->request->thread;
	size_t count;

	listing->observer = (struct observer){ .ordered = on_ordered, .fork = on_fork };
	TRY(recording_kernel_events(query->recording, ALL_KERNEL_EVENTS, &listing->kernel, &count));
	listing->kernel_end = count ? listing->kernel + count : listing->kernel;
	TRY(inquiry_open(query));
	TRY(inquiry_replay(&listing->observer, "ordering the events"));
	if (thread > inquiry.run.threads.count)
		return error_new(ERROR_NOT_FOUND, "there is no thread %u: `ppdctl info` lists them", thread);
	list_kernel_events(listing, UINT64_MAX);
	inquiry_note_limits();
	return NULL;
}

struct error *answer_events(struct query *query, const Ppd__EventsRequest *request, Ppd__Events *answer)
{
	return list_events(query, &(struct listing){ .request = request, .answer = answer });
}
