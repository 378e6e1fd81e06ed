/* A process's addresses, and the locations and objects behind them. */
#pragma once

#include "daemon/order/object.h"

/* A new one gets a space for its private memory. */
struct order_process *process_find_or_add(struct order *order, uint32_t id);

location process_locate(const struct order_process *process, uint64_t address);

/* The object at the event's address. */
static inline struct order_object *object_of(struct order *order, const struct order_thread_state *thread,
					     const struct event *event)
{
	return object_at(order, process_locate(thread->process, event->object));
}

/* `to` must be empty. */
void layout_copy(struct order_layout *to, const struct order_layout *from);
void layout_clear(struct order_layout *layout);

event_handler on_allocate, on_free, on_resize, on_map, on_unmap, on_map_shared, on_remap;
