/* What events do to a thread: its clock, its lane, and what it waits for. */
#pragma once

#include "daemon/order/state.h"

/* The past of the thread's segment. It is borrowed until the thread next changes. */
struct past thread_past(struct order_thread_state *thread);

/* Starts the thread's next segment. */
void thread_tick(struct order_thread_state *thread);

/* An acquire: all of `past` happened before what the thread does next. */
void thread_learn(struct order *order, struct order_thread_state *thread, const struct past *past);

/* The same for the past that a map has under `key`. Returns whether there is one. */
bool thread_learn_from(struct order *order, struct order_thread_state *thread, const struct map *map, uint64_t key);

/* A release: adds the thread's past to `past`, and starts its next segment. */
void thread_release(struct order_thread_state *thread, struct past *past);

/* Gives the thread a lane, unless it has one. It needs one to have a past. */
void thread_take_lane(struct order *order, struct order_thread_state *thread);

/* Frees the lane of a thread that has stopped for good, and adds its past to that of its process. */
void thread_retire(struct order *order, struct order_thread_state *thread);

/* Drops its references to pasts. */
void thread_clear(struct order_thread_state *thread);

/* Makes whoever recovers the locks of a dead thread follow it. */
void thread_abandon_locks(struct order *order, struct order_thread_state *thread);

void thread_begin_wait(struct order_thread_state *thread, const struct order_object *object, const struct event *event);
void thread_end_wait(struct order_thread_state *thread, const struct event *event);
