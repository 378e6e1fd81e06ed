/* A table of per-page state over the locations of all processes, with a cache by address in front. */
#pragma once

#include "daemon/replay/call_path.h"
#include "daemon/replay/replay.h"

#define PAGE_BITS 12
#define PAGE_BYTES (1u << PAGE_BITS)
#define PAGE_CACHE_SIZE 4096

/* Once made, it stays where it is until the table is cleared. */
struct page {
	location start;
	void *data; /* the user's */
};

struct pages {
	struct map by_start;
	uint64_t version; /* of the mappings that the cache reflects */
	struct cached_page {
		uint64_t key;
		struct page *page;
	} cache[PAGE_CACHE_SIZE];
};

/* The location of an address of the current thread, or of one of its private locals. */
location locate(uint64_t address);
location locate_in(uint32_t process, uint64_t address);

/* NULL if the table has no such page. */
struct page *pages_find(const struct pages *pages, location where);
struct page *pages_add(struct pages *pages, location where);

struct page *pages_miss(struct pages *pages, uint64_t address);

static inline uint64_t page_key(uint64_t address)
{
	return (address >> PAGE_BITS) + ((uint64_t)replay_thread()->process << 36);
}

/* The page of an address of the current thread, or NULL if the cache does not have it. */
static inline struct page *pages_cached(const struct pages *pages, uint64_t address)
{
	const struct cached_page *cached = &pages->cache[(address >> PAGE_BITS) % PAGE_CACHE_SIZE];

	return likely(cached->key == page_key(address)) ? cached->page : NULL;
}

static inline struct page *pages_at(struct pages *pages, uint64_t address)
{
	return pages_cached(pages, address) ?: pages_miss(pages, address);
}

void pages_forget_cache(struct pages *pages);

/* Call it after each event. */
void pages_follow_mappings(struct pages *pages);

/* Visits each page that the table has in a range, with the part of it that is in the range. */
typedef void page_visitor(void *context, struct page *page, size_t offset, size_t size);
void pages_visit(struct pages *pages, location start, uint64_t size, page_visitor *visit, void *context);

/* Adds the pages of another table, with a copy of the `size` bytes of data that each has. */
void pages_copy(struct pages *to, const struct pages *from, size_t size);

/* `release` gets each page's data, if it has any. */
void pages_clear(struct pages *pages, void (*release)(void *data));

/* How many of `size` bytes from `address` are in its page. */
static inline size_t page_part(uint64_t address, uint64_t size)
{
	return MIN(size, PAGE_BYTES - address % PAGE_BYTES);
}

/* A range of addresses. */
struct range {
	uint64_t address;
	uint64_t size;
};

typedef ARRAY(struct range) range_list;

/* The memory that an event gives a new owner, if any. Ask before the order takes the event. */
struct range range_renewed_by(const struct event *event);

/* Visits such a range once the order has taken the event, unless it is shared: that keeps its history. */
void pages_visit_renewed(struct pages *pages, struct range renewed, page_visitor *visit, void *context);

/* The block that prepared code frees by an event, if any. Ask before the order takes the event. */
struct range range_freed_by(const struct event *event);
