/* The order that locks, futexes and annotations make, and what each thread holds and waits for. */
#include "daemon/order/handlers.h"

void on_wait(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_begin_wait(thread, object_of(order, thread, event), event);
}

void on_wait_failed(_unused_ struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_end_wait(thread, event);
	if (!thread->public.wait.active)
		round_drop(&thread->round);
}

static struct held_lock *find_held(const struct order_thread_state *thread, const struct order_object *lock)
{
	for (size_t i = thread->public.lock_count; i-- > 0;)
		if (thread->public.locks[i].id == lock->id)
			return &thread->public.locks[i];
	return NULL;
}

static void remove_held(struct order_thread_state *thread, struct held_lock *held)
{
	const struct held_lock *end = thread->public.locks + --thread->public.lock_count;

	if (held < end)
		memmove(held, held + 1, (end - held) * sizeof(*held));
}

static void disown(struct order_object *lock)
{
	struct order_thread_state *owner = TAKE_PTR(lock->owner);
	struct held_lock *held = owner ? find_held(owner, lock) : NULL;

	if (held)
		remove_held(owner, held);
}

void on_reset(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	location where = process_locate(thread->process, event->object);
	struct order_object *object = map_get_pointer(&order->objects, where);

	if (!object)
		return;
	disown(object);
	forget_objects(order, where, 1);
}

static void hold(struct order_thread_state *thread, struct order_object *lock, location where,
		 const struct event *event)
{
	struct order_thread *public = &thread->public;
	bool shared = event->operands[0] & LOCK_SHARED;
	struct held_lock *held = shared || lock->owner == thread ? find_held(thread, lock) : NULL;

	if (held) {
		held->depth++;
		return;
	}
	if (!shared) {
		disown(lock);
		lock->owner = thread;
	}
	public->locks =
		array_reserve(HEAP, public->locks, &thread->lock_capacity, public->lock_count + 1, sizeof(*held));
	public->locks[public->lock_count++] = (struct held_lock){
		.lock = where,
		.address = event->object,
		.shared = shared,
		.id = lock->id,
		.stamp = event->stamp,
		.depth = 1,
	};
}

void on_lock(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	location where = process_locate(thread->process, event->object);
	struct order_object *lock = object_at(order, where);

	thread_end_wait(thread, event);
	if (event->operands[0] & LOCK_RECOVERED && lock->owner && lock->owner != thread && lock->owner->first_segment)
		thread_abandon_locks(order, lock->owner);
	if (!order->ignoring_locks) {
		thread_learn(order, thread, &lock->past);
		if (!(event->operands[0] & LOCK_SHARED))
			thread_learn(order, thread, &lock->second_past);
	}
	hold(thread, lock, where, event);
}

/* A plain mutex may be unlocked by a thread that does not hold it. */
void on_unlock(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *lock = object_of(order, thread, event);
	struct held_lock *held = find_held(thread, lock);

	thread_release(thread, held && held->shared ? &lock->second_past : &lock->past);
	if (held && --held->depth)
		return;
	if (held && held->shared)
		remove_held(thread, held);
	else
		disown(lock);
}

void on_release(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_release(thread, &object_of(order, thread, event)->past);
}

void on_acquire(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_learn(order, thread, &object_of(order, thread, event)->past);
}

void on_futex_wake(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_release(thread, &object_of(order, thread, event)->wakers);
}

void on_futex_wait(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_learn(order, thread, &object_of(order, thread, event)->wakers);
}

static void nest(uint32_t *depth, bool begins)
{
	if (begins)
		++*depth;
	else if (*depth)
		--*depth;
}

void on_ignore(_unused_ struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (event->operands[0] & ATOMIC_READS)
		nest(&thread->public.ignoring_reads, event->kind == EVENT_IGNORE_BEGIN);
	if (event->operands[0] & ATOMIC_WRITES)
		nest(&thread->public.ignoring_writes, event->kind == EVENT_IGNORE_BEGIN);
}
