/* The table of pages. */
#include "daemon/memory/pages.h"

/* Private locals get spaces of their own, from the top. */
#define PRIVATE_SPACE (1ull << 63)

location locate(uint64_t address)
{
	return locate_in(replay_thread()->process, address);
}

location locate_in(uint32_t process, uint64_t address)
{
	if (unlikely(address & ADDRESS_PRIVATE))
		return PRIVATE_SPACE | (uint64_t)(uint16_t)process << LOCATION_OFFSET_BITS |
		       (address & ((1ull << LOCATION_OFFSET_BITS) - 1));
	return order_locate(replay_order(), process, address);
}

struct page *pages_find(const struct pages *pages, location where)
{
	return map_get_pointer(&pages->by_start, ALIGN_DOWN(where, PAGE_BYTES));
}

struct page *pages_add(struct pages *pages, location where)
{
	struct page *page = pages_find(pages, where);

	if (!page) {
		page = NEW(struct page);
		page->start = ALIGN_DOWN(where, PAGE_BYTES);
		map_set_pointer(&pages->by_start, page->start, page);
	}
	return page;
}

struct page *pages_miss(struct pages *pages, uint64_t address)
{
	struct cached_page *cached = &pages->cache[(address >> PAGE_BITS) % PAGE_CACHE_SIZE];

	*cached = (struct cached_page){ page_key(address), pages_add(pages, locate(address)) };
	return cached->page;
}

void pages_forget_cache(struct pages *pages)
{
	memset(pages->cache, 0, sizeof(pages->cache));
}

void pages_follow_mappings(struct pages *pages)
{
	uint64_t version = order_mapping_version(replay_order());

	if (unlikely(TAKE(pages->version, version) != version))
		pages_forget_cache(pages);
}

static void visit_part(struct page *page, location start, uint64_t size, page_visitor *visit, void *context)
{
	location low = MAX(start, page->start), high = MIN(start + size, page->start + PAGE_BYTES);

	if (low < high)
		visit(context, page, low - page->start, high - low);
}

void pages_visit(struct pages *pages, location start, uint64_t size, page_visitor *visit, void *context)
{
	if (size / PAGE_BYTES > pages->by_start.capacity) {
		MAP_FOREACH(entry, &pages->by_start)
			visit_part(entry->pointer, start, size, visit, context);
		return;
	}
	for (location at = ALIGN_DOWN(start, PAGE_BYTES); at < start + size; at += PAGE_BYTES) {
		struct page *page = pages_find(pages, at);

		if (page)
			visit_part(page, start, size, visit, context);
	}
}

void pages_copy(struct pages *to, const struct pages *from, size_t size)
{
	MAP_FOREACH(entry, &from->by_start) {
		const struct page *page = entry->pointer;

		pages_add(to, page->start)->data = xmemdup(page->data, size);
	}
}

void pages_clear(struct pages *pages, void (*release)(void *data))
{
	MAP_FOREACH(entry, &pages->by_start) {
		struct page *page = entry->pointer;

		if (page->data)
			release(page->data);
		free(page);
	}
	map_clear(&pages->by_start);
	pages_forget_cache(pages);
}

static uint64_t block_size(uint64_t address)
{
	return order_block_size(replay_order(), replay_thread()->process, address);
}

static struct range growth(uint64_t address, uint64_t old_size, uint64_t size)
{
	return (struct range){ address + old_size, size > old_size ? size - old_size : 0 };
}

struct range range_renewed_by(const struct event *event)
{
	switch (event->kind) {
	case EVENT_ALLOCATE:
	case EVENT_MAP:
	case EVENT_STACK:
		return (struct range){ event->object, event->operands[0] };
	case EVENT_RESIZE:
		return growth(event->object, block_size(event->object), event->operands[0]);
	case EVENT_REMAP:
		return growth(event->object, event->object == event->operands[1] ? event->operands[2] : 0,
			      event->operands[0]);
	default:
		return (struct range){ 0 };
	}
}

void pages_visit_renewed(struct pages *pages, struct range renewed, page_visitor *visit, void *context)
{
	if (renewed.size && locate(renewed.address) - locate(0) == renewed.address)
		pages_visit(pages, locate(renewed.address), renewed.size, visit, context);
}

struct range range_freed_by(const struct event *event)
{
	return (struct range){ event->object,
			       event->kind == EVENT_FREE && event->operands[0] ? block_size(event->object) : 0 };
}
