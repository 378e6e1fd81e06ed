/* Lists the memory that an interval touched. The list may name more, and never names less. */
#include "daemon/memory/shadow.h"

/* With more runs than this, a page counts as touched from the first to the last. */
#define RUNS_MAX 16

static void list_page(const struct page *page, range_list *ranges)
{
	const bool *touched = ((const struct shadow_page *)page->data)->touched, *end = touched + PAGE_WORDS;
	size_t first = ranges->count;

	for (const bool *start, *stop = touched; (start = memchr(stop, true, end - stop));) {
		stop = memchr(start, false, end - start) ?: end;
		ARRAY_PUSH(*ranges, (struct range){ page->start + 8 * (start - touched), 8 * (stop - start) });
	}
	if (ranges->count - first > RUNS_MAX) {
		ranges->items[first].size =
			ARRAY_LAST(*ranges).address + ARRAY_LAST(*ranges).size - ranges->items[first].address;
		ranges->count = first + 1;
	}
}

static int compare_ranges(const void *left, const void *right)
{
	const struct range *a = left, *b = right;

	return COMPARE(a->address, b->address);
}

static void merge(range_list *ranges)
{
	size_t kept = 0;

	ARRAY_SORT(*ranges, compare_ranges);
	ARRAY_FOREACH(range, *ranges) {
		struct range *last = kept ? &ranges->items[kept - 1] : NULL;

		if (last && range->address - last->address <= last->size)
			last->size = MAX(last->size, range->address - last->address + range->size);
		else
			ranges->items[kept++] = *range;
	}
	ranges->count = kept;
}

void shadow_note_range(struct shadow *shadow, location start, uint64_t size)
{
	if (!shadow->notes_touches)
		return;
	if (shadow->touched.count == shadow->touched.capacity) {
		merge(&shadow->touched);
		ARRAY_RESERVE(shadow->touched, 2 * shadow->touched.count);
	}
	ARRAY_PUSH(shadow->touched, (struct range){ start, size });
}

void shadow_note_touches(struct shadow *shadow, const struct page *page)
{
	_cleanup_array_ range_list ranges = { 0 };

	list_page(page, &ranges);
	ARRAY_FOREACH(range, ranges)
		shadow_note_range(shadow, range->address, range->size);
}

/* Those that were packed have had their touches noted. */
static struct shadow_page *unpacked_cells(const struct page *page)
{
	struct shadow_page *cells = page->data;

	return cells && !cells->packed_size ? cells : NULL;
}

range_list shadow_take_touched(struct shadow *shadow)
{
	range_list ranges = TAKE(shadow->touched, (range_list){ 0 });

	MAP_FOREACH(entry, &shadow->pages.by_start)
		if (unpacked_cells(entry->pointer))
			list_page(entry->pointer, &ranges);

	/* Only now, as a fork leaves two pages with the same cells. */
	MAP_FOREACH(entry, &shadow->pages.by_start) {
		struct shadow_page *cells = unpacked_cells(entry->pointer);

		if (cells)
			memset(cells->touched, 0, sizeof(cells->touched));
	}
	merge(&ranges);
	return ranges;
}
