/*
 * Cells take ten times the memory that they describe, so those of the pages that came into use longest ago are packed.
 *
 * Packed cells hold the page's values, unless all are zero, and then its runs of bytes with one writer and one
 * state. A loop that fills an array leaves runs that differ only by a constant step, and those are stored once.
 */
#include <unistd.h>

#include "common/cursor.h"
#include "daemon/memory/shadow.h"

#define HEAD_SIZE offsetof(struct shadow_page, writers)
#define RUN_SIZE_MAX 16

/* A page that is unpacked sooner than this after the last does not repay it. Each few such make room for one more. */
#define WORK_TO_REPAY 256
#define MISSES_TO_A_PAGE 8

struct cell_run {
	uint64_t length, state;
	uint64_t stride; /* from the writer of the one before */
	uint64_t repeats;
};

static uint8_t *put_number(uint8_t *out, uint64_t number)
{
	for (; number >= 0x80; number >>= 7)
		*out++ = number | 0x80;
	*out++ = number;
	return out;
}

static uint8_t *put_run(uint8_t *out, const struct cell_run *run)
{
	if (!run->repeats)
		return out;
	out = put_number(put_number(put_number(out, run->length), run->state), run->repeats);
	return put_number(out, run->stride << 1 ^ -(run->stride >> 63));
}

static uint8_t *put_runs(uint8_t *out, const struct shadow_page *cells)
{
	struct cell_run last = { 0 };
	uint64_t writer = 0;

	for (size_t start = 0, end; start < PAGE_BYTES; start = end) {
		for (end = start + 1; end < PAGE_BYTES; end++)
			if (cells->writers[end] != cells->writers[start] || cells->states[end] != cells->states[start])
				break;

		struct cell_run run = { end - start, cells->states[start], cells->writers[start] - writer };
		if (run.length != last.length || run.state != last.state || run.stride != last.stride)
			out = put_run(out, &last);
		else
			run.repeats = last.repeats;
		last = run;
		last.repeats++;
		writer = cells->writers[start];
	}
	return put_run(out, &last);
}

static struct shadow_page *pack(const struct shadow_page *cells)
{
	static const uint8_t zeros[PAGE_BYTES];
	static uint8_t bytes[1 + PAGE_BYTES * (1 + RUN_SIZE_MAX)];
	uint8_t *end = bytes + 1;

	bytes[0] = memcmp(cells->values, zeros, PAGE_BYTES) != 0;
	if (bytes[0])
		end = mempcpy(end, cells->values, PAGE_BYTES);
	end = put_runs(end, cells);

	uint8_t *block = xcalloc(1, HEAD_SIZE + (end - bytes));
	struct shadow_page *packed = memcpy(block, cells, HEAD_SIZE);
	memcpy(block + HEAD_SIZE, bytes, end - bytes);
	packed->packed_size = end - bytes;
	packed->owner = NULL;
	return packed;
}

static struct error *read_run(struct cursor *in, struct cell_run *run)
{
	*run = (struct cell_run){ 0 };
	TRY(cursor_varint(in, &run->length));
	TRY(cursor_varint(in, &run->state));
	TRY(cursor_varint(in, &run->repeats));
	return cursor_delta(in, &run->stride);
}

static struct error *read_cells(struct cursor in, struct shadow_page *cells)
{
	uint64_t has_values, writer = 0;
	struct cell_run run;

	TRY(cursor_varint(&in, &has_values));
	TRY(cursor_bytes(&in, cells->values, has_values ? PAGE_BYTES : 0));
	for (size_t at = 0; at < PAGE_BYTES;) {
		TRY(read_run(&in, &run));
		CHECK(run.length && run.repeats && run.length * run.repeats <= PAGE_BYTES - at);
		memset(cells->states + at, (int)run.state, run.length * run.repeats);
		while (run.repeats--) {
			writer += run.stride;
			for (size_t end = at + run.length; at < end; at++)
				cells->writers[at] = writer;
		}
	}
	return NULL;
}

static size_t most_pages_unpacked(void)
{
	static size_t most;

	return most = most ?: sysconf(_SC_PHYS_PAGES) / 2 * sysconf(_SC_PAGESIZE) / sizeof(struct shadow_page);
}

/* A program that leaps about in a large heap would otherwise have a page unpacked at each access. */
static void weigh_miss(struct shadow *shadow)
{
	struct working_set *set = &shadow->working_set;
	uint64_t work = shadow->counter.steps + set->bulk_words;

	if (work - TAKE(set->work_at_miss, work) < WORK_TO_REPAY && ++set->wasted_misses % MISSES_TO_A_PAGE == 0 &&
	    WORKING_SET_MIN + set->extra_room < most_pages_unpacked())
		set->extra_room++;
}

void shadow_unpack(struct shadow *shadow, struct page *page)
{
	struct shadow_page *packed = page->data, *cells = memcpy(NEW(struct shadow_page), packed, HEAD_SIZE);

	/* These are the worker's own bytes, or those of an index whose checksum was right. */
	CHECK(!read_cells(cursor_over((const uint8_t *)packed + HEAD_SIZE, packed->packed_size), cells));
	cells->packed_size = 0;
	cells->references = 1;
	page->data = cells;
	shadow_page_release(packed);
	weigh_miss(shadow);
}

static struct page *take_oldest(struct working_set *set)
{
	struct page *oldest = set->pages.items[set->first++];

	if (set->first > set->pages.count / 2) {
		set->pages.count -= set->first;
		memmove(set->pages.items, set->pages.items + set->first,
			set->pages.count * ARRAY_ITEM_SIZE(set->pages));
		set->first = 0;
	}
	return oldest;
}

void shadow_pack_oldest(struct shadow *shadow)
{
	struct page *page = take_oldest(&shadow->working_set);
	struct shadow_page *cells = page->data;

	/* Since it was listed, it may have been dropped, packed, or shared by a fork. */
	if (!cells || cells->owner != page)
		return;
	shadow_note_touches(shadow, page);
	page->data = pack(cells);
	free(cells);
}
