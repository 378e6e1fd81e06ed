/* Collects requests for locks, with the clocks of the times that they were made. */
#include "daemon/analysis/deadlocks/dependencies.h"

struct collector {
	struct observer observer;
	struct objects objects;
	const struct map *suspects;
	request_list *requests;
	struct map known; /* by a hash of what makes a request */
};

/* The `data` of a thread. */
struct requester {
	hold_list holds;
	struct vector_clock *clock; /* a copy, or NULL if it has learned something since */
};

static bool is_suspect(const struct collector *collector, const hold_list *holds, const struct demand *demand)
{
	if (!map_get(collector->suspects, demand->id))
		return false;
	for (size_t i = 0; i < demand->held; i++)
		if (map_get(collector->suspects, holds->items[i].id))
			return true;
	return false;
}

static struct request *find_request(struct collector *collector, const hold_list *holds, const struct demand *demand)
{
	const struct call_path *path = path_of(replay_frame());
	uint64_t key = hash_mix(hash_mix((uintptr_t)path, replay_thread()->number), demand->id * 2 + demand->is_shared);

	for (size_t i = 0; i < demand->held; i++)
		key = hash_mix(key, holds->items[i].id * 2 + holds->items[i].is_shared);
	if (map_get(&collector->known, key))
		return map_get_pointer(&collector->known, key);

	struct request *request = NEW(struct request);
	*request = (struct request){ collector->requests->count, replay_thread(), path, *demand,
				     xmemdup(holds->items, demand->held * sizeof(struct hold)) };
	request->waiter = describe_waiter(&collector->objects, path,
					  name_lock(&collector->objects, demand->address, demand->is_shared),
					  request->holds, demand->held);
	map_set_pointer(&collector->known, key, request);
	return *ARRAY_PUSH(*collector->requests, request);
}

/* Of the occasions between which a thread learns nothing, the last precedes the least, and so stands for all. */
static void add_occasion(struct request *request, struct requester *requester)
{
	const struct order_thread *thread = request->thread->order;

	if (!requester->clock)
		clock_copy(requester->clock = NEW(struct vector_clock), &thread->clock);
	if (!request->occasions.count || ARRAY_LAST(request->occasions).clock != requester->clock)
		ARRAY_PUSH(request->occasions, (struct occasion){ requester->clock });
	ARRAY_LAST(request->occasions).segment = thread->segment;
}

static void on_ordered(struct observer *observer, const struct event *event, bool has_learned)
{
	struct collector *collector = CONTAINER_OF(observer, struct collector, observer);
	struct requester *requester = replay_thread()->data ?: (replay_thread()->data = NEW(struct requester));
	struct demand demand;

	objects_follow(&collector->objects, event);
	if (has_learned)
		requester->clock = NULL;
	if (holds_follow(&requester->holds, event, &demand) && is_suspect(collector, &requester->holds, &demand))
		add_occasion(find_request(collector, &requester->holds, &demand), requester);
}

static void on_fork(struct observer *observer, struct thread *child)
{
	objects_fork(&CONTAINER_OF(observer, struct collector, observer)->objects, child);
}

struct error *find_requests(const struct map *suspects, request_list *requests)
{
	struct collector collector = { .observer = { .ignores_locks = true, .ordered = on_ordered, .fork = on_fork },
				       .suspects = suspects,
				       .requests = requests };
	struct error *error = inquiry_replay(&collector.observer, "comparing the orders of locks");

	objects_clear(&collector.objects);
	map_clear(&collector.known);
	return error;
}
