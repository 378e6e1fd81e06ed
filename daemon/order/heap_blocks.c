/* Keeps the size of a small block in one byte of a table for its page, and that of any other in a map. */
#include "daemon/order/heap_blocks.h"

#include "common/memory.h"

#define PAGE_BYTES 4096
#define ALIGNMENT 16
#define PLACES (PAGE_BYTES / ALIGNMENT)

/* A page of larger ones would have too few to be worth a table. */
#define SMALL_SIZE_MAX UINT8_MAX

static uint8_t *find_place(const struct heap_blocks *blocks, uint64_t address)
{
	uint8_t *sizes = address % ALIGNMENT ? NULL : map_get_pointer(&blocks->pages, address / PAGE_BYTES);

	return sizes ? sizes + address % PAGE_BYTES / ALIGNMENT : NULL;
}

uint64_t heap_blocks_get(const struct heap_blocks *blocks, uint64_t address)
{
	const uint8_t *place = find_place(blocks, address);

	return place && *place ? *place : map_get(&blocks->others, address);
}

static uint64_t remove_block(struct heap_blocks *blocks, uint64_t address, uint8_t *place)
{
	if (place && *place)
		return TAKE(*place, 0);

	uint64_t size = map_get(&blocks->others, address);
	if (size)
		map_set(&blocks->others, address, 0);
	return size;
}

uint64_t heap_blocks_set(struct heap_blocks *blocks, uint64_t address, uint64_t size)
{
	uint8_t *place = find_place(blocks, address);
	uint64_t before = remove_block(blocks, address, place);

	if (size > SMALL_SIZE_MAX || address % ALIGNMENT) {
		map_set(&blocks->others, address, size);
	} else if (size) {
		if (!place)
			map_set_pointer(&blocks->pages, address / PAGE_BYTES, xcalloc(PLACES, 1));
		*(place ?: find_place(blocks, address)) = size;
	}
	return before;
}

/* The table must be in this folder's heap, which checkpoints hold. */
static struct map copy_map(struct map map)
{
	map.entries = map.entries ? xmemdup(map.entries, map.capacity * sizeof(*map.entries)) : NULL;
	return map;
}

void heap_blocks_copy(struct heap_blocks *to, const struct heap_blocks *from)
{
	*to = (struct heap_blocks){ copy_map(from->pages), copy_map(from->others) };
	MAP_FOREACH(page, &to->pages)
		page->pointer = xmemdup(page->pointer, PLACES);
}

void heap_blocks_clear(struct heap_blocks *blocks)
{
	MAP_FOREACH(page, &blocks->pages)
		free(page->pointer);
	map_clear(&blocks->pages);
	map_clear(&blocks->others);
}
