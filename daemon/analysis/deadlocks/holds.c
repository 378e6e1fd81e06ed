/* Follows the locks that a thread holds, and describes a thread that waits. */
#include "daemon/analysis/deadlocks/holds.h"

#include "common/check.h"

static bool is_lock(enum event_kind kind)
{
	return kind == EVENT_MUTEX_LOCK || kind == EVENT_RWLOCK_LOCK || kind == EVENT_SPIN_LOCK;
}

/* Keeps the holds that the order has too. Both lists are oldest first. Another thread may have released any lock. */
static void drop_released(lock_hold_list *holds, const struct order_thread *thread)
{
	size_t kept = 0;

	ARRAY_FOREACH(hold, *holds)
		if (kept < thread->lock_count && thread->locks[kept].id == hold->id &&
		    thread->locks[kept].stamp == hold->stamp)
			holds->items[kept++] = *hold;
	holds->count = kept;
}

bool holds_follow(lock_hold_list *holds, const struct event *event, struct lock_attempt *attempt)
{
	const struct order_thread *thread = replay_thread()->order;
	bool is_shared = event->operands[0] & LOCK_SHARED, is_tried = event->operands[0] & LOCK_BOUNDED;

	if (is_lock(event->kind) || holds->count != thread->lock_count)
		drop_released(holds, thread);
	*attempt = (struct lock_attempt){ thread->wait.id, event->object, is_shared, holds->count };
	if (is_lock_wait(event->kind))
		return !is_tried && !ARRAY_ANY(hold, *holds, hold->id == attempt->id);
	if (holds->count == thread->lock_count)
		return false;
	CHECK(holds->count < thread->lock_count);

	const struct held_lock *taken = &thread->locks[thread->lock_count - 1];
	ARRAY_PUSH(*holds, (struct lock_hold){ taken->id, taken->stamp, taken->address, path_of(replay_frame()),
					       taken->shared, is_tried });
	attempt->id = taken->id;
	return !is_tried;
}

char *name_lock(const struct objects *objects, uint64_t address, bool is_shared)
{
	_cleanup_free_ char *name = name_object_at(objects, address);

	return xasprintf("%s%s", name, is_shared ? " (for reading)" : "");
}

struct deadlock_waiter describe_waiter(struct query *query, const struct objects *objects, const struct call_path *path,
				       const char *wants, const struct lock_hold *holds, size_t hold_count)
{
	struct deadlock_waiter waiter = { place_of_path(query, path, replay_thread()), stack_of_path(query, path),
					  wants, .path = path };

	for (size_t i = 0; i < hold_count; i++)
		ARRAY_PUSH(waiter.holds,
			   (struct deadlock_hold){ name_lock(objects, holds[i].address, holds[i].is_shared),
						   place_of_path(query, holds[i].path, replay_thread()) });
	return waiter;
}
