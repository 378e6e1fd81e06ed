/* Moves a thread's clock, and hands out the lanes. */
#include "daemon/order/thread.h"

#include "common/check.h"
#include "daemon/order/object.h"

struct past thread_past(struct order_thread_state *thread)
{
	CHECK(thread->first_segment);
	if (TAKE(thread->shared_clock_stale, false) || !thread->shared)
		shared_clock_take(&thread->shared, &thread->public.clock);
	return (struct past){ .shared = thread->shared, .segment = thread->public.segment };
}

void thread_tick(struct order_thread_state *thread)
{
	struct order_thread *public = &thread->public;
	uint32_t lane = SEGMENT_LANE(public->segment);

	/* Only the holder of a lane moves its time, so no clock is ahead of it there. */
	CHECK(lane < public->clock.lanes && public->clock.times[lane] == SEGMENT_TIME(public->segment));
	public->segment++;
	public->clock.times[lane]++;
}

void thread_learn(struct order *order, struct order_thread_state *thread, const struct past *past)
{
	if (clock_learn(&thread->public.clock, past))
		order->learned = thread->shared_clock_stale = true;
}

bool thread_learn_from(struct order *order, struct order_thread_state *thread, const struct map *map, uint64_t key)
{
	const struct past *past = map_get_pointer(map, key);

	if (past)
		thread_learn(order, thread, past);
	return past;
}

void thread_release(struct order_thread_state *thread, struct past *past)
{
	struct past own = thread_past(thread);

	past_add(past, &own);
	thread_tick(thread);
}

/* The last segment of a lane that the thread can continue, or time 0 of a new one. */
static segment_id find_lane(struct order *order, const struct order_thread_state *thread)
{
	for (size_t i = order->free_lanes.count; i-- > 0;) {
		segment_id last = order->free_lanes.items[i];

		if (clock_covers(&thread->public.clock, last)) {
			order->free_lanes.items[i] = ARRAY_POP(order->free_lanes);
			return last;
		}
	}
	return segment_of(order->lanes++, 0);
}

void thread_take_lane(struct order *order, struct order_thread_state *thread)
{
	if (thread->first_segment)
		return;
	thread->first_segment = thread->public.segment = find_lane(order, thread) + 1;
	CHECK(!clock_covers(&thread->public.clock, thread->public.segment));
	clock_raise(&thread->public.clock, thread->public.segment);
	thread->shared_clock_stale = true;
	thread->index = thread->process->threads.count;
	ARRAY_PUSH(thread->process->threads, thread);
}

void thread_clear(struct order_thread_state *thread)
{
	shared_clock_drop(&thread->shared);
	past_clear(&thread->fenced);
	past_clear(&thread->unacquired);
	round_drop(&thread->round);
}

void thread_abandon_locks(struct order *order, struct order_thread_state *thread)
{
	struct past own = thread_past(thread);

	for (size_t i = 0; i < thread->public.lock_count; i++) {
		struct order_object *lock = map_get_pointer(&order->objects, thread->public.locks[i].lock);

		if (lock && lock->owner == thread)
			past_add(&lock->past, &own);
	}
}

void thread_retire(struct order *order, struct order_thread_state *thread)
{
	struct order_process *process = thread->process;

	if (!thread->first_segment)
		return;

	struct past own = thread_past(thread);
	past_add(&process->retired, &own);
	thread_abandon_locks(order, thread);

	CHECK(thread->index < process->threads.count && process->threads.items[thread->index] == thread);
	struct order_thread_state *moved = ARRAY_POP(process->threads);
	process->threads.items[thread->index] = moved;
	moved->index = thread->index;

	ARRAY_PUSH(order->free_lanes, thread->public.segment);
	thread->first_segment = 0;
	thread_clear(thread);
	if (thread->ended)
		clock_clear(&thread->public.clock);
}

void thread_begin_wait(struct order_thread_state *thread, const struct order_object *object, const struct event *event)
{
	thread->public.wait = (struct wait){
		.active = true,
		.kind = event->kind,
		.flags = event->operands[0] & (LOCK_SHARED | LOCK_BOUNDED),
		.address = event->object,
		.id = object->id,
		.stamp = event->stamp,
	};
}

/* A signal handler may use other objects while its thread waits. */
void thread_end_wait(struct order_thread_state *thread, const struct event *event)
{
	if (thread->public.wait.address == event->object)
		thread->public.wait.active = false;
}
