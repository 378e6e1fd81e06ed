/* The order that OpenMP's constructs made between the threads of this run. Each key in an event has a past. */
#include "daemon/order/handlers.h"

static uint64_t name_of(const struct order_thread_state *thread, uint64_t key)
{
	return hash_mix(thread->process->base + EVENT_TEAM_FORK, key);
}

static void release(struct order *order, struct order_thread_state *thread, uint64_t key)
{
	thread_release(thread, past_in(&order->named_pasts, name_of(thread, key)));
}

static void acquire(struct order *order, struct order_thread_state *thread, uint64_t key, bool is_last)
{
	if (thread_learn_from(order, thread, &order->named_pasts, name_of(thread, key)) && is_last)
		past_remove(&order->named_pasts, name_of(thread, key));
}

void on_key_release(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	release(order, thread, event->object);
}

void on_key_acquire(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	acquire(order, thread, event->object, false);
}

void on_key_take(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	acquire(order, thread, event->object, true);
}

void on_team_join(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	acquire(order, thread, event->object, true);
	acquire(order, thread, BARRIER_KEY(event->object, 0), true);
	acquire(order, thread, BARRIER_KEY(event->object, 1), true);
}

void on_task_end(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	for (size_t i = 0; i < EVENT_OPERANDS; i++)
		if (event->operands[i])
			release(order, thread, event->operands[i]);
}
