/* The synchronisation objects, such as locks and atomics, by their location. */
#pragma once

#include "daemon/order/state.h"

/* One that is at no location. The caller puts it in `sysv_semaphores`. */
struct order_object *object_new(struct order *order);

/* Makes one if there is none. */
struct order_object *object_at(struct order *order, location where);

/* One bit for each object in the aligned 64 bytes around `where`. */
uint64_t objects_near(const struct order *order, location where);

/* Frees the objects in a range, or all of them. */
void forget_objects(struct order *order, location first, uint64_t size);
void free_objects(struct order *order);

/* These free one part of an object. The first drops a reference, and leaves NULL. */
void round_drop(struct order_round **round);
void semaphore_free(struct order_semaphore *semaphore);
void object_drop_heads(struct order_object *object);
