/* The shadow state has one cell to 8 bytes. */
#include "daemon/analysis/races/scan.h"

#include <sys/mman.h>

#include "daemon/analysis/races/unrecorded.h"
#include "daemon/analysis/races/fasttrack.h"
#include "daemon/replay/parallel/access_log.h"

#define WORD 8
#define PAGE_WORDS (PAGE_BYTES / WORD)

/* Cells come in slabs of this size, as the kernel's work for small pages costs more than all the checks on them. */
#define SLAB_SIZE (2 << 20)

/* Freeing writes to the whole block. Of a larger one, only the pages that were ever accessed count. */
#define FREE_IN_FULL_MAX (64 << 10)

static struct race_scan *race_scan_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct race_scan, observer);
}

static void add_slab(struct race_scan *scan)
{
	struct word_cell *slab = mmap(NULL, SLAB_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (slab == MAP_FAILED)
		out_of_memory();
	if (scan->slabs.count)
		madvise(slab, SLAB_SIZE, MADV_HUGEPAGE);
	ARRAY_PUSH(scan->slabs, slab);
	for (size_t i = SLAB_SIZE / sizeof(*slab); i;)
		ARRAY_PUSH(scan->spare, slab + (i -= PAGE_WORDS));
}

static struct word_cell *cells_of(struct race_scan *scan, struct page *page)
{
	if (!page->data && !scan->spare.count)
		add_slab(scan);
	return page->data = page->data ?: ARRAY_POP(scan->spare);
}

/* Whether only the current thread can reach the address: its process has no other, and shares no memory there. */
static bool is_solitary(struct race_scan *scan, uint64_t address)
{
	if (!scan->thread_counts.count)
		ARRAY_FOREACH(thread, inquiry.run.threads)
			map_set(&scan->thread_counts, (*thread)->process,
				map_get(&scan->thread_counts, (*thread)->process) + 1);
	return map_get(&scan->thread_counts, replay_thread()->process) == 1 &&
	       order_is_private(inquiry.run.order, replay_thread()->process, address);
}

static inline struct window *window_for(struct race_scan *scan, uint64_t address)
{
	return &scan->windows[(address >> PAGE_BITS) % WINDOWS];
}

static _noinline_ void open_window(struct race_scan *scan, uint64_t address)
{
	*window_for(scan, address) = (struct window){
		page_key(address),
		is_solitary(scan, address) ? NULL : cells_of(scan, pages_add(&scan->pages, locate(address)))
	};
}

/* The cells of the address's page, or NULL if it needs none. */
static inline struct word_cell *cells_at(struct race_scan *scan, uint64_t address)
{
	if (unlikely(window_for(scan, address)->key != page_key(address)))
		open_window(scan, address);
	return window_for(scan, address)->cells;
}

static void mark_racy(struct race_scan *scan, location where)
{
	struct page *marks = pages_add(&scan->racy, where);
	uint8_t *bits = marks->data = marks->data ?: xcalloc(PAGE_BYTES / 8, 1);

	bits[where % PAGE_BYTES / WORD] = 0xff;
}

/* A write also stands as a read, which changes no verdict, and lets a later read of its segment pass on one test. */
static inline bool races_at(struct race_scan *scan, struct word_cell *cell, const struct order_thread *thread,
			    enum access_kind kind)
{
	bool races = !clock_covers(&thread->clock, cell->write);

	if (kind == ACCESS_WRITE) {
		if (cell->since & READERS_SET) {
			races |= readers_race(cell->since, thread, kind);
			readers_drop(cell->since);
		} else {
			races |= !clock_covers(&thread->clock, cell->since);
		}
		*cell = (struct word_cell){ thread->segment, thread->segment };
	} else if (kind == ACCESS_READ && !(cell->since & READERS_SET) && clock_covers(&thread->clock, cell->since)) {
		cell->since = thread->segment;
	} else {
		races |= readers_add(scan->memo, &cell->since, thread, kind);
	}
	return races;
}

/* Whether the cell knows only of the segment's own lane, or of nothing. Then no clock is needed to judge it. */
static inline bool is_own(const struct word_cell *cell, segment_id segment)
{
	uint64_t write = cell->write ?: segment, since = cell->since ?: segment;

	return !(((write ^ segment) | (since ^ segment)) >> SEGMENT_TIME_BITS);
}

static inline void take(struct word_cell *cell, segment_id segment, enum access_kind kind)
{
	cell->since = segment;
	if (kind == ACCESS_WRITE)
		cell->write = segment;
}

static _noinline_ void check_fully(struct race_scan *scan, struct word_cell *cell, uint64_t word, enum access_kind kind)
{
	const struct order_thread *thread = replay_thread()->order;

	/* Memory that threads pass from one to another. */
	if (kind <= ACCESS_WRITE && !set_of(cell->since) && clock_covers(&thread->clock, cell->since) &&
	    clock_covers(&thread->clock, cell->write))
		return take(cell, thread->segment, kind);
	/* A table that all threads read has been read in this segment before, as a rule. */
	if (kind == ACCESS_READ && readers_have(cell->since, thread->segment, kind))
		return;
	if (unlikely(races_at(scan, cell, thread, kind)))
		mark_racy(scan, locate(word));
}

static inline void check_word(struct race_scan *scan, struct word_cell *cell, uint64_t word, segment_id segment,
			      enum access_kind kind)
{
	if (kind <= ACCESS_WRITE && likely(is_own(cell, segment)))
		take(cell, segment, kind);
	else
		check_fully(scan, cell, word, kind);
}

/* A window may be for another page, but a prefetch does no harm. */
static inline void foresee(struct race_scan *scan, uint64_t record)
{
	__builtin_prefetch((void *)((uintptr_t)window_for(scan, record)->cells +
				    record % PAGE_BYTES / WORD * sizeof(struct word_cell)));
}

/* Reads and writes come in no pattern that the processor could guess, so this does not branch on the kind. */
static const uint64_t *on_words(struct observer *observer, const uint64_t *record)
{
	struct race_scan *scan = race_scan_of(observer);
	const segment_id segment = replay_thread()->order->segment;
	const uint64_t first_key = page_key(0);

	_Static_assert((int)RECORD_READ == ACCESS_READ && (int)RECORD_WRITE == ACCESS_WRITE, "the kinds agree");
	for (uint64_t word; record_kind(word = *record) <= RECORD_WRITE; record++) {
		const struct window *window = window_for(scan, word);

		foresee(scan, record[ACCESS_CHUNK_FORESIGHT]);
		if (unlikely(window->key != first_key + (word >> PAGE_BITS)))
			open_window(scan, word);
		if (!window->cells)
			continue;

		struct word_cell *cell = window->cells + word % PAGE_BYTES / WORD;
		if (likely(is_own(cell, segment)))
			*cell = (struct word_cell){ cell->write ^ ((cell->write ^ segment) & -(word & 1)), segment };
		else
			check_fully(scan, cell, word, word & 1);
	}
	return record;
}

static inline void check_part(struct race_scan *scan, uint64_t address, size_t size, enum access_kind kind)
{
	segment_id segment = replay_thread()->order->segment;
	struct word_cell *cells = cells_at(scan, address);

	for (uint64_t word = ALIGN_DOWN(address, WORD); cells && word < address + size; word += WORD)
		check_word(scan, cells + word % PAGE_BYTES / WORD, word, segment, kind);
}

static inline void check(struct race_scan *scan, uint64_t address, uint64_t size, enum access_kind kind)
{
	for (size_t part; size; address += part, size -= part) {
		part = page_part(address, size);
		check_part(scan, address, part, kind);
	}
}

static _flatten_ void on_read(struct observer *observer, const struct access *access)
{
	check(race_scan_of(observer), access->address, access->size, ACCESS_READ);
}

static _flatten_ void on_write(struct observer *observer, const struct access *access)
{
	check(race_scan_of(observer), access->address, access->size, ACCESS_WRITE);
}

void copy_as_accesses(struct observer *observer, const struct access *to, uint64_t from)
{
	observer->read(observer, &(struct access){ from, to->size, NULL });
	observer->write(observer, to);
}

void fill_as_write(struct observer *observer, uint64_t address, uint64_t size, _unused_ uint8_t byte)
{
	observer->write(observer, &(struct access){ address, size, NULL });
}

static void on_atomic(struct observer *observer, const struct event *event, _unused_ const uint8_t *before,
		      _unused_ const uint8_t *after)
{
	check(race_scan_of(observer), event->object, event->operands[0], atomic_access_kind(event));
}

static void free_part(void *scan, struct page *page, size_t offset, size_t size)
{
	struct word_cell *cells = page->data;

	for (size_t i = offset / WORD; cells && i * WORD < offset + size; i++)
		if (races_at(scan, &cells[i], replay_thread()->order, ACCESS_WRITE))
			mark_racy(scan, page->start + i * WORD);
}

static void clear_cells(struct word_cell *cells, size_t offset, size_t size)
{
	for (size_t i = offset / WORD; i * WORD < offset + size; i++)
		readers_drop(TAKE(cells[i], (struct word_cell){ 0 }).since);
}

/* Only private memory is renewed, so the page's window is the one for its offset in its space. */
static void renew_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct race_scan *scan = context;

	if (page->data)
		clear_cells(page->data, offset, size);
	if (page->data && size == PAGE_BYTES) {
		ARRAY_PUSH(scan->spare, TAKE_PTR(page->data));
		window_for(scan, page->start)->key = 0;
	}
}

static void renew(struct race_scan *scan, struct range range)
{
	const struct window *window = window_for(scan, range.address);

	if (page_part(range.address, range.size) < range.size || window->key != page_key(range.address) ||
	    !order_is_private(inquiry.run.order, replay_thread()->process, range.address))
		pages_visit_renewed(&scan->pages, range, renew_part, scan);
	else if (window->cells)
		clear_cells(window->cells, range.address % PAGE_BYTES, range.size);
}

/*
 * Any memory that goes counts as written here. If it came back within one segment of another thread, that thread's
 * shard might not report its next access.
 */
static struct range range_ended_by(const struct event *event)
{
	const struct order *order = inquiry.run.order;
	uint32_t process = replay_thread()->process;

	if (event->kind == EVENT_FREE)
		return (struct range){ event->object, order_block_size(order, process, event->object) };
	if (event->kind == EVENT_UNMAP && order_is_private(order, process, event->object))
		return (struct range){ event->object, order_unmap_size(order, process, event) };
	return (struct range){ 0 };
}

static void on_event(struct observer *observer, const struct event *event)
{
	struct race_scan *scan = race_scan_of(observer);
	struct range freed = range_ended_by(event);

	if (unlikely(event->kind == EVENT_LIBRARY || event->kind == EVENT_GAP))
		doubts_foresee(event);
	if (freed.size > FREE_IN_FULL_MAX)
		pages_visit(&scan->pages, locate(freed.address), freed.size, free_part, scan);
	else if (freed.size)
		on_write(observer, &(struct access){ freed.address, freed.size });
	scan->renewed = range_renewed_by(event);
}

static void on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct race_scan *scan = race_scan_of(observer);

	if (event->kind == EVENT_ATOMIC)
		return;

	uint64_t version = order_mapping_version(inquiry.run.order);
	if (unlikely(TAKE(scan->pages.version, version) != version))
		memset(scan->windows, 0, sizeof(scan->windows));
	if (scan->renewed.size)
		renew(scan, TAKE(scan->renewed, (struct range){ 0 }));
}

static void on_assembly(_unused_ struct observer *observer)
{
	doubts_foresee(NULL);
}

struct race_scan *race_scan_new(void)
{
	struct race_scan *scan = NEW(struct race_scan);

	scan->memo = NEW(struct readers_memo);
	scan->observer = (struct observer){ .words = on_words,
					    .read = on_read,
					    .write = on_write,
					    .atomic = on_atomic,
					    .assembly = on_assembly,
					    .event = on_event,
					    .ordered = on_ordered };
	return scan;
}

void race_scan_finish(struct race_scan *scan)
{
	MAP_FOREACH(entry, &scan->pages.by_start)
		renew_part(scan, entry->pointer, 0, PAGE_BYTES);
	pages_clear(&scan->pages, free);
	ARRAY_FOREACH(slab, scan->slabs)
		munmap(*slab, SLAB_SIZE);
	ARRAY_FREE(scan->slabs);
	ARRAY_FREE(scan->spare);
	map_clear(&scan->thread_counts);
	readers_memo_free(TAKE_PTR(scan->memo));
}

struct error *races_find_racy_bytes(_unused_ struct query *query, const char *stage, struct pages *racy)
{
	_cleanup_free_ struct race_scan *scan = race_scan_new();
	struct error *error = inquiry_scan(&scan->observer, stage);

	race_scan_finish(scan);
	racy->by_start = scan->racy.by_start;
	return error;
}
