/* Keeps a cell for each word that several threads can reach, and checks each access against it. This is a hot loop. */
#include "daemon/analysis/races/scan.h"

#include <sys/mman.h>

#include "daemon/analysis/races/fasttrack.h"
#include "daemon/analysis/races/unrecorded.h"

#define WORD 8
#define PAGE_WORDS (PAGE_BYTES / WORD)
#define CACHED_PAGES 16384

/* Cells come in slabs of this size, as the kernel's work for small pages costs more than all the checks on them. */
#define SLAB_SIZE (2 << 20)

/* Freeing a block counts as writing all of it. Of a larger one than this, only the pages that were ever accessed. */
#define FREE_IN_FULL_MAX (64 << 10)

struct race_scanner {
	/* The quick way from an address to its cells. */
	struct cached_cells {
		uint64_t key;		 /* the page's page_key(), or 0 */
		struct word_cell *cells; /* NULL if no other thread can reach it */
	} cache[CACHED_PAGES];

	struct query *query;
	struct unrecorded_sync *unrecorded;
	struct pages *racy;
	struct pages pages; /* a page's data is its cells */
	struct readers_memo memo;
	struct range renewed;			/* the memory that the event at hand gives a new owner */
	ARRAY(struct word_cell *) slabs, spare; /* each spare one is the cleared cells for a page */
	struct map thread_counts;		/* by process */
};

static void add_slab(struct race_scanner *scan)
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

static struct word_cell *cells_of(struct race_scanner *scan, struct page *page)
{
	if (!page->data && !scan->spare.count)
		add_slab(scan);
	return page->data = page->data ?: ARRAY_POP(scan->spare);
}

/* Whether only the current thread can reach the address: its process has no other, and shares no memory there. */
static bool is_thread_private(struct race_scanner *scan, uint64_t address)
{
	if (!scan->thread_counts.count)
		ARRAY_FOREACH(thread, scan->query->replay->threads)
			map_set(&scan->thread_counts, (*thread)->process,
				map_get(&scan->thread_counts, (*thread)->process) + 1);
	return map_get(&scan->thread_counts, replay_thread()->process) == 1 &&
	       order_is_private(replay_order(), replay_thread()->process, address);
}

static inline struct cached_cells *cache_slot(struct race_scanner *scan, uint64_t address)
{
	return &scan->cache[(address >> PAGE_BITS) % CACHED_PAGES];
}

static _noinline_ __attribute__((cold)) void fill_cache_slot(struct race_scanner *scan, uint64_t address)
{
	*cache_slot(scan, address) = (struct cached_cells){
		page_key(address),
		is_thread_private(scan, address) ? NULL : cells_of(scan, pages_add(&scan->pages, locate(address)))
	};
}

/* The cells of the address's page, or NULL if it needs none. `first_key` is page_key(0), which a loop gets once. */
static inline struct word_cell *cells_at(struct race_scanner *scan, uint64_t first_key, uint64_t address)
{
	const struct cached_cells *slot = cache_slot(scan, address);

	if (unlikely(slot->key != first_key + (address >> PAGE_BITS)))
		fill_cache_slot(scan, address);
	return slot->cells;
}

static void mark_racy(struct race_scanner *scan, location where)
{
	struct page *page = pages_add(scan->racy, where);
	uint8_t *bits = page->data = page->data ?: xcalloc(PAGE_BYTES / 8, 1);

	bits[where % PAGE_BYTES / WORD] = 0xff;
}

static _noinline_ void check_shared_word(struct race_scanner *scan, struct word_cell *cell, uint64_t word,
					 enum access_kind kind)
{
	if (unlikely(cell_check(cell, &scan->memo, replay_thread()->order, kind)))
		mark_racy(scan, locate(word));
}

/* `cells` are those of the word's page. */
static inline void check_word(struct race_scanner *scan, struct word_cell *cells, uint64_t word, segment_id segment,
			      enum access_kind kind)
{
	struct word_cell *cell = cells + word % PAGE_BYTES / WORD;

	if (kind <= ACCESS_WRITE && likely(cell_is_own(cell, segment)))
		cell_take(cell, segment, kind);
	else
		check_shared_word(scan, cell, word, kind);
}

/* The slot may be for another page, but a prefetch does no harm. */
static inline void prefetch_cell(struct race_scanner *scan, uint64_t record)
{
	__builtin_prefetch((void *)((uintptr_t)cache_slot(scan, record)->cells +
				    record % PAGE_BYTES / WORD * sizeof(struct word_cell)));
}

/* The record of a read or a write is the address of its word, with the kind in the lowest bit. */
static const uint64_t *on_words(void *scan, const uint64_t *record)
{
	const segment_id segment = replay_thread()->order->segment;
	const uint64_t first_key = page_key(0);

	_Static_assert((int)RECORD_READ == ACCESS_READ && (int)RECORD_WRITE == ACCESS_WRITE, "the kinds agree");
	for (uint64_t word; record_kind(word = *record) <= RECORD_WRITE; record++) {
		prefetch_cell(scan, record[ACCESS_CHUNK_FORESIGHT]);

		struct word_cell *cells = cells_at(scan, first_key, word);
		if (cells)
			check_word(scan, cells, word, segment, word & 1);
	}
	return record;
}

static inline void check_range(struct race_scanner *scan, uint64_t address, uint64_t size, enum access_kind kind)
{
	segment_id segment = replay_thread()->order->segment;

	for (size_t part; size; address += part, size -= part) {
		struct word_cell *cells = cells_at(scan, page_key(0), address);

		part = page_part(address, size);
		for (uint64_t word = ALIGN_DOWN(address, WORD); cells && word < address + part; word += WORD)
			check_word(scan, cells, word, segment, kind);
	}
}

static _flatten_ void on_read(void *scan, const struct access *access)
{
	check_range(scan, access->address, access->size, ACCESS_READ);
}

static _flatten_ void on_write(void *scan, const struct access *access)
{
	check_range(scan, access->address, access->size, ACCESS_WRITE);
}

static void on_atomic(void *scan, const struct event *event, _unused_ const uint8_t *before,
		      _unused_ const uint8_t *after)
{
	check_range(scan, event->object, event->operands[0], atomic_access_kind(event));
}

static void check_freed_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct race_scanner *scan = context;
	struct word_cell *cells = page->data;

	for (size_t i = offset / WORD; cells && i * WORD < offset + size; i++)
		if (cell_check(&cells[i], &scan->memo, replay_thread()->order, ACCESS_WRITE))
			mark_racy(scan, page->start + i * WORD);
}

static void clear_cells(struct word_cell *cells, size_t offset, size_t size)
{
	for (size_t i = offset / WORD; i * WORD < offset + size; i++)
		readers_drop(TAKE(cells[i], (struct word_cell){ 0 }).readers);
}

/* Only private memory is renewed. Its location ends in the bits of its address, so it picks the same slot. */
static void renew_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct race_scanner *scan = context;

	if (page->data)
		clear_cells(page->data, offset, size);
	if (page->data && size == PAGE_BYTES) {
		ARRAY_PUSH(scan->spare, TAKE_PTR(page->data));
		cache_slot(scan, page->start)->key = 0;
	}
}

/* Memory with a new owner has no past. Most is a small block in a page that the cache has. */
static void renew(struct race_scanner *scan, struct range range)
{
	const struct cached_cells *slot = cache_slot(scan, range.address);

	if (page_part(range.address, range.size) < range.size || slot->key != page_key(range.address) ||
	    !order_is_private(replay_order(), replay_thread()->process, range.address))
		pages_visit_renewed(&scan->pages, range, renew_part, scan);
	else if (slot->cells)
		clear_cells(slot->cells, range.address % PAGE_BYTES, range.size);
}

/*
 * Any memory that is freed or unmapped counts as written, even by unprepared code. A shard reports only a segment's
 * first access to a word, so if the memory came back within one segment of another thread, its next might be missed.
 */
static struct range range_ended_by(const struct event *event)
{
	const struct order *order = replay_order();
	uint32_t process = replay_thread()->process;

	if (event->kind == EVENT_FREE)
		return (struct range){ event->object, order_block_size(order, process, event->object) };
	if (event->kind == EVENT_UNMAP && order_is_private(order, process, event->object))
		return (struct range){ event->object, order_unmap_size(order, process, event) };
	return (struct range){ 0 };
}

static void note_unrecorded(struct race_scanner *scan, const struct event *event)
{
	if (scan->unrecorded)
		unrecorded_sync_note(scan->unrecorded, scan->query->recording, event);
}

static void on_event(void *context, const struct event *event)
{
	struct race_scanner *scan = context;
	struct range freed = range_ended_by(event);

	if (unlikely(event->kind == EVENT_LIBRARY || event->kind == EVENT_GAP))
		note_unrecorded(scan, event);
	if (freed.size > FREE_IN_FULL_MAX)
		pages_visit(&scan->pages, locate(freed.address), freed.size, check_freed_part, scan);
	else if (freed.size)
		on_write(scan, &(struct access){ freed.address, freed.size });
	scan->renewed = range_renewed_by(event);
}

static void on_ordered(void *context, const struct event *event, _unused_ bool has_learned)
{
	struct race_scanner *scan = context;

	if (event->kind == EVENT_ATOMIC)
		return;

	uint64_t version = order_mapping_version(replay_order());
	if (unlikely(TAKE(scan->pages.version, version) != version))
		memset(scan->cache, 0, sizeof(scan->cache));
	if (scan->renewed.size)
		renew(scan, TAKE(scan->renewed, (struct range){ 0 }));
}

static void on_assembly(void *scan)
{
	note_unrecorded(scan, NULL);
}

static void free_cells(struct race_scanner *scan, bool drops_readers)
{
	MAP_FOREACH(entry, &scan->pages.by_start) {
		struct word_cell *cells = TAKE_PTR(((struct page *)entry->pointer)->data);

		if (cells && drops_readers)
			clear_cells(cells, 0, PAGE_BYTES);
	}
	pages_clear(&scan->pages, free);
	ARRAY_FOREACH(slab, scan->slabs)
		munmap(*slab, SLAB_SIZE);
	ARRAY_FREE(scan->spare);
	readers_memo_clear(&scan->memo);
}

struct error *race_scan_run(struct query *query, struct race_scan_options *options, struct pages *racy)
{
	static const struct memory_observer on_memory = { on_read, on_write, .atomic = on_atomic,
							  .atomic_call = on_atomic };
	static const struct sync_observer on_sync = { on_event, on_ordered, .assembly = on_assembly };
	_cleanup_free_ struct race_scanner *scan = NEW(struct race_scanner);

	scan->query = query;
	scan->unrecorded = options->unrecorded;
	scan->racy = racy;
	OBSERVE(&options->replay, memory, &on_memory, scan);
	OBSERVE(&options->replay, sync, &on_sync, scan);

	struct error *error = query_scan(query, options->stage, &options->replay, on_words, scan);
	free_cells(scan, racy->by_start.count || !options->ends_query_if_clean);
	return error;
}

struct error *races_find_racy_bytes(struct query *query, const char *stage, struct pages *racy)
{
	return race_scan_run(query, &(struct race_scan_options){ stage }, racy);
}
