/* Builds protobuf messages. Like findings, they are freed as the query ends, so they may share strings. */
#pragma once

#include "common/array.h"
#include "proto/ppd.pb-c.h"

/* An empty message: MESSAGE_NEW(place) is a Ppd__Place *. */
#define MESSAGE_NEW(name)                                                                                              \
	({                                                                                                             \
		__typeof__(ppd__##name##__unpack(NULL, 0, NULL)) new_ = xcalloc(1, sizeof(*new_));                     \
		ppd__##name##__init(new_);                                                                             \
		new_;                                                                                                  \
	})

/* A repeated field has no capacity, so it doubles whenever its count is a power of two. */
static inline void *repeated_reserve(void *items, size_t count, size_t item_size)
{
	return count & (count - 1) ? items : xreallocarray(items, count * 2, item_size);
}

/* Appends to a repeated field, and yields the item: `Ppd__Race *race = APPEND(answer, races, MESSAGE_NEW(race))`. */
#define APPEND(message, field, item)                                                                                   \
	({                                                                                                             \
		__typeof__(*(message)->field) item_ = (item);                                                          \
		(message)->field =                                                                                     \
			repeated_reserve((message)->field, (message)->n_##field, sizeof(__typeof__(item_)));           \
		(message)->field[(message)->n_##field++] = item_;                                                      \
	})

/* Makes a repeated field share the items of an ARRAY(), which are numbers or strings. Do not append to it later. */
#define SHARE_ARRAY(message, field, array)                                                                             \
	do {                                                                                                           \
		_Static_assert(sizeof(*(message)->field) == ARRAY_ITEM_SIZE(array), "the items are alike");            \
		(message)->field = (void *)(array).items;                                                              \
		(message)->n_##field = (array).count;                                                                  \
	} while (0)
