/* Growable arrays of any type. A zeroed array is empty. The macros evaluate `array` more than once. */
#pragma once

#include <stdint.h>
#include <string.h>

#include "common/memory.h"

#define ARRAY(...)                                                                                                     \
	struct {                                                                                                       \
		__VA_ARGS__ *items;                                                                                    \
		size_t count;                                                                                          \
		size_t capacity;                                                                                       \
	}

static inline void *array_reserve(enum heap heap, void *items, size_t *capacity, size_t wanted, size_t item_size)
{
	if (likely(items && wanted <= *capacity))
		return items;
	*capacity = MAX(wanted, *capacity * 2 + 4);
	return heap_reallocarray(heap, items, *capacity, item_size);
}

#define ARRAY_ITEM_SIZE(array) sizeof(__typeof__(*(array).items))

#define ARRAY_RESERVE(array, wanted)                                                                                   \
	((array).items = array_reserve(HEAP, (array).items, &(array).capacity, (wanted), ARRAY_ITEM_SIZE(array)))

/* Appends an item, which may be a compound literal, and yields its address until the array next grows. */
#define ARRAY_PUSH(array, ...)                                                                                         \
	({                                                                                                             \
		__typeof__(*(array).items) pushed_ = (__VA_ARGS__);                                                    \
		ARRAY_RESERVE(array, (array).count + 1);                                                               \
		(array).items[(array).count] = pushed_;                                                                \
		&(array).items[(array).count++];                                                                       \
	})

/* Appends copies of the `added` items at `first`. */
#define ARRAY_APPEND(array, first, added)                                                                              \
	do {                                                                                                           \
		size_t added_ = (added);                                                                               \
		ARRAY_RESERVE(array, (array).count + added_);                                                          \
		memcpy((array).items + (array).count, first, added_ * ARRAY_ITEM_SIZE(array));                         \
		(array).count += added_;                                                                               \
	} while (0)

/* Makes the array at least `wanted` items long. New items are zeroed. */
#define ARRAY_GROW(array, wanted)                                                                                      \
	do {                                                                                                           \
		size_t wanted_ = (wanted);                                                                             \
		if (wanted_ > (array).count) {                                                                         \
			ARRAY_RESERVE(array, wanted_);                                                                 \
			memset((array).items + (array).count, 0, (wanted_ - (array).count) * ARRAY_ITEM_SIZE(array));  \
			(array).count = wanted_;                                                                       \
		}                                                                                                      \
	} while (0)

#define ARRAY_LAST(array) ((array).items[(array).count - 1])
#define ARRAY_POP(array) ((array).items[--(array).count])

#define ARRAY_SORT(array, compare)                                                                                     \
	((array).count ? qsort((array).items, (array).count, ARRAY_ITEM_SIZE(array), compare) : (void)0)

static inline int array_compare_members(const void *a, const void *b, void *offset)
{
	return COMPARE(*(const uint64_t *)((const char *)a + (size_t)offset),
		       *(const uint64_t *)((const char *)b + (size_t)offset));
}

/* Sorts by increasing `member`, which is a uint64_t. */
#define ARRAY_SORT_BY(array, member)                                                                                   \
	((array).count ? qsort_r((array).items, (array).count, ARRAY_ITEM_SIZE(array), array_compare_members,          \
				 (void *)_Generic((array).items->member,                                               \
					 uint64_t: offsetof(__typeof__(*(array).items), member)))                      \
		       : (void)0)

/* In an array that is sorted by `member`, the last item whose member is at most `key`, or NULL. */
#define ARRAY_FLOOR(array, member, key)                                                                                \
	({                                                                                                             \
		size_t low_ = 0;                                                                                       \
		for (size_t high_ = (array).count; low_ < high_;) {                                                    \
			size_t middle_ = low_ + (high_ - low_) / 2;                                                    \
			if ((array).items[middle_].member <= (key))                                                    \
				low_ = middle_ + 1;                                                                    \
			else                                                                                           \
				high_ = middle_;                                                                       \
		}                                                                                                      \
		low_ ? &(array).items[low_ - 1] : NULL;                                                                \
	})

/* `item` points to each item in turn. The array must not grow meanwhile. */
#define ARRAY_FOREACH(item, array)                                                                                     \
	for (__typeof__(&*(array).items) item = (array).items; item && item < (array).items + (array).count; item++)

/* Whether `condition` holds for some item, to which `item` points. */
#define ARRAY_ANY(item, array, condition)                                                                              \
	({                                                                                                             \
		bool holds_ = false;                                                                                   \
		ARRAY_FOREACH(item, array)                                                                             \
			if ((holds_ = (condition)))                                                                    \
				break;                                                                                 \
		holds_;                                                                                                \
	})

#define ARRAY_FREE(array) (free((array).items), (array).items = NULL, (array).count = (array).capacity = 0)

/* Frees an array of pointers, and passes each to `function` first. */
#define ARRAY_FREE_WITH(array, function)                                                                               \
	do {                                                                                                           \
		ARRAY_FOREACH(freed_, array)                                                                           \
			function(*freed_);                                                                             \
		ARRAY_FREE(array);                                                                                     \
	} while (0)

/* For a local array: `items` is its first member. */
#define _cleanup_array_ _cleanup_(freep)
