/* Drives the happened-before order by hand. */
#pragma once

#include "daemon/order/order.h"

#define MAIN_PROCESS 1
#define MAIN_PID 100

static struct order *order;
static uint64_t last_stamp;

#define APPLY(thread, event_kind, ...) apply_event(thread, event_kind, (uint64_t[1 + EVENT_OPERANDS]){ __VA_ARGS__ })

/* `fields` are the object and then the operands. */
static inline bool apply_event(struct order_thread *thread, enum event_kind kind, const uint64_t *fields)
{
	struct event event = { kind, ++last_stamp, fields[0], { fields[1], fields[2], fields[3], fields[4] } };

	return order_apply(order, thread, &event);
}

static inline struct order_thread *start_in(uint32_t process, uint64_t token, uint64_t handle)
{
	struct order_thread *thread = order_add_thread(order, process, (int32_t)handle);

	APPLY(thread, EVENT_THREAD_START, token, handle);
	return thread;
}

static inline struct order_thread *start_main(void)
{
	order = order_new();
	order_add_process(order, MAIN_PROCESS, MAIN_PID, 0);
	return start_in(MAIN_PROCESS, 0, 1);
}

static inline struct order_thread *create(struct order_thread *parent, uint64_t handle)
{
	uint64_t token = last_stamp + 1;

	APPLY(parent, EVENT_THREAD_CREATE, token);
	return start_in(MAIN_PROCESS, token, handle);
}

static inline bool follows(const struct order_thread *thread, segment_id segment)
{
	return clock_covers(&thread->clock, segment);
}
