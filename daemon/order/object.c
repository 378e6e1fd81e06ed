/* The synchronisation objects by location, with an index by page so that a freed range finds its own. */
#include "daemon/order/object.h"

#include "common/check.h"

#define PAGE_BITS 12
#define PAGE_WORDS ((1 << PAGE_BITS) / 64)

struct order_object_page {
	size_t count;
	uint64_t present[PAGE_WORDS]; /* one bit to a byte */
};

struct order_object *object_new(struct order *order)
{
	struct order_object *object = NEW(struct order_object);

	object->id = ++order->last_object;
	return object;
}

void round_drop(struct order_round **round)
{
	struct order_round *dropped = TAKE_PTR(*round);

	CHECK(!dropped || dropped->references);
	if (dropped && --dropped->references == 0) {
		past_clear(&dropped->past);
		free(dropped);
	}
}

void semaphore_free(struct order_semaphore *semaphore)
{
	if (!semaphore)
		return;
	ARRAY_FOREACH(post, semaphore->posts)
		past_clear(&post->past);
	ARRAY_FREE(semaphore->posts);
	free(semaphore);
}

void object_drop_heads(struct order_object *object)
{
	ARRAY_FOREACH(head, object->heads)
		past_clear(&head->past);
	object->heads.count = 0;
}

static void object_free(struct order_object *object)
{
	past_clear(&object->past);
	past_clear(&object->second_past);
	past_clear(&object->wakers);
	semaphore_free(object->semaphore);
	round_drop(&object->round);
	object_drop_heads(object);
	ARRAY_FREE(object->heads);
	free(object);
}

struct order_object *object_at(struct order *order, location where)
{
	struct order_object *object = map_get_pointer(&order->objects, where);

	if (likely(object))
		return object;

	struct order_object_page *page = map_get_pointer(&order->pages, where >> PAGE_BITS);
	if (!page) {
		page = NEW(struct order_object_page);
		map_set_pointer(&order->pages, where >> PAGE_BITS, page);
	}
	page->present[where / 64 % PAGE_WORDS] |= 1ull << where % 64;
	page->count++;
	object = object_new(order);
	map_set_pointer(&order->objects, where, object);
	return object;
}

uint64_t objects_near(const struct order *order, location where)
{
	const struct order_object_page *page = map_get_pointer(&order->pages, where >> PAGE_BITS);

	return page ? page->present[where / 64 % PAGE_WORDS] : 0;
}

static void forget_in_page(struct order *order, uint64_t number, location first, location last)
{
	struct order_object_page *page = map_get_pointer(&order->pages, number);

	if (!page)
		return;
	first = MAX(first, number << PAGE_BITS);
	last = MIN(last, ((number + 1) << PAGE_BITS) - 1);
	for (uint64_t word = first / 64; word <= last / 64; word++) {
		for (uint64_t bits = page->present[word % PAGE_WORDS]; bits; bits &= bits - 1) {
			location where = word * 64 + __builtin_ctzll(bits);

			if (where < first || where > last)
				continue;

			struct order_object *object = map_get_pointer(&order->objects, where);

			CHECK(object && page->count);
			object_free(object);
			map_set(&order->objects, where, 0);
			page->present[word % PAGE_WORDS] &= ~(1ull << where % 64);
			page->count--;
		}
	}
	if (!page->count) {
		map_set(&order->pages, number, 0);
		free(page);
	}
}

static void forget_wide_range(struct order *order, location first, location last)
{
	_cleanup_array_ ARRAY(uint64_t) numbers = { 0 };

	MAP_FOREACH(entry, &order->pages)
		if (entry->key >= first >> PAGE_BITS && entry->key <= last >> PAGE_BITS)
			ARRAY_PUSH(numbers, entry->key);
	ARRAY_FOREACH(number, numbers)
		forget_in_page(order, *number, first, last);
}

void forget_objects(struct order *order, location first, uint64_t size)
{
	location last = first + size - 1;

	if (!size)
		return;
	if (size >> PAGE_BITS > order->pages.capacity) {
		forget_wide_range(order, first, last);
		return;
	}
	for (uint64_t number = first >> PAGE_BITS; number <= last >> PAGE_BITS; number++)
		forget_in_page(order, number, first, last);
}

void free_objects(struct order *order)
{
	MAP_FOREACH(entry, &order->objects)
		object_free(entry->pointer);
	MAP_FOREACH(entry, &order->sysv_semaphores)
		object_free(entry->pointer);
	MAP_FOREACH(entry, &order->pages)
		free(entry->pointer);
	map_clear(&order->objects);
	map_clear(&order->sysv_semaphores);
	map_clear(&order->pages);
}
