/* Follows the locks that a thread holds, and describes a thread that waits. */
#include "daemon/analysis/deadlocks/holds.h"

static bool is_lock(enum event_kind kind)
{
	return kind == EVENT_MUTEX_LOCK || kind == EVENT_RWLOCK_LOCK || kind == EVENT_SPIN_LOCK;
}

/* Both lists are oldest first. Another thread may have released any of the locks. */
static void drop_released(hold_list *holds, const struct order_thread *thread)
{
	size_t kept = 0;

	ARRAY_FOREACH(hold, *holds)
		if (kept < thread->lock_count && thread->locks[kept].id == hold->id &&
		    thread->locks[kept].stamp == hold->stamp)
			holds->items[kept++] = *hold;
	holds->count = kept;
}

static bool is_held(const hold_list *holds, uint64_t id)
{
	ARRAY_FOREACH(hold, *holds)
		if (hold->id == id)
			return true;
	return false;
}

bool holds_follow(hold_list *holds, const struct event *event, struct demand *demand)
{
	const struct order_thread *thread = replay_thread()->order;
	bool is_shared = event->operands[0] & LOCK_SHARED, is_tried = event->operands[0] & LOCK_BOUNDED;

	if (is_lock(event->kind) || holds->count != thread->lock_count)
		drop_released(holds, thread);
	*demand = (struct demand){ thread->wait.id, event->object, is_shared, holds->count };
	if (is_lock_wait(event->kind))
		return !is_tried && !is_held(holds, demand->id);
	if (holds->count == thread->lock_count)
		return false;

	const struct held_lock *taken = &thread->locks[thread->lock_count - 1];
	ARRAY_PUSH(*holds, (struct hold){ taken->id, taken->stamp, taken->address, path_of(replay_frame()),
					  taken->shared, is_tried });
	demand->id = taken->id;
	return !is_tried;
}

char *name_lock(const struct objects *objects, uint64_t address, bool is_shared)
{
	_cleanup_free_ char *name = name_object_at(objects, address);

	return xasprintf("%s%s", name, is_shared ? " (for reading)" : "");
}

Ppd__Waiter *describe_waiter(const struct objects *objects, const struct call_path *path, char *wants,
			     const struct hold *holds, size_t hold_count)
{
	Ppd__Waiter *waiter = MESSAGE_NEW(waiter);

	waiter->place = describe_path(path, replay_thread());
	waiter->wants = wants;
	describe_stack(path, &waiter->stack, &waiter->n_stack);
	for (size_t i = 0; i < hold_count; i++) {
		Ppd__Hold *hold = APPEND(waiter, holds, MESSAGE_NEW(hold));

		hold->lock = name_lock(objects, holds[i].address, holds[i].is_shared);
		hold->place = describe_path(holds[i].path, replay_thread());
	}
	return waiter;
}
