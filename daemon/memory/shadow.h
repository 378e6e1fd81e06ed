/*
 * Shadow memory: for each byte of each process, its value and the step that wrote it, as far as a replay has shown.
 *
 * A thread's mirror cannot serve for this. It is stale for whatever the thread has not read since another wrote it.
 */
#pragma once

#include "daemon/memory/objects.h"

enum cell_state {
	CELL_KNOWN = 1, /* `values` has its value */
	CELL_UNINITIALISED = 2,
	CELL_UNCONFIRMED = 4, /* unprepared code could have changed it since it was last seen */
	CELL_RACY = 8,	      /* accesses to it race at some time in the run */
	CELL_MONITORED = 16,  /* the monitor is told of its next read or change */
};

#define PAGE_WORDS (PAGE_BYTES / 8)

/* The data of a page: a *cell* for each byte, which is its entry in `writers`, `values` and `states`. */
struct shadow_page {
	const struct page *owner; /* NULL while a fork shares it, or it is packed */
	size_t references;

	/* The last call into unprepared code that left a byte here unconfirmed. */
	const struct call_path *exposed_by;
	uint64_t exposed_step;

	size_t packed_size; /* if not 0, so many bytes stand in place of the members below: see shadow_pack.c */

	uint64_t writers[PAGE_BYTES]; /* 0 for none */
	uint8_t values[PAGE_BYTES];
	uint8_t states[PAGE_BYTES];
	bool touched[PAGE_WORDS]; /* see shadow_take_touched() */
};

/* So many pages stay unpacked, and more where the program needs that. */
#define WORKING_SET_MIN 4096

struct working_set {
	ARRAY(struct page *) pages; /* from `first` on, in the order that they came into use */
	size_t first, extra_room;
	uint64_t bulk_words; /* work that the count of steps does not show */

	/* A *miss* unpacks a page. Those that follow too soon on the last are wasted, and add room. */
	uint64_t work_at_miss, wasted_misses;
};

/* Why a byte that is read has no writer. */
enum byte_source {
	SOURCE_INITIAL,
	SOURCE_UNINITIALISED,
	SOURCE_EARLIER, /* than the recording */
	SOURCE_OUTSIDE,
	SOURCE_RACE
};

/* Bytes of an access that have one writer. */
struct written_piece {
	uint64_t offset, size;
	uint64_t writer;
};

typedef ARRAY(struct written_piece) piece_list;

/* The steps from `first_step` up to the next range were all taken by one thread, in one segment. */
struct step_range {
	uint64_t first_step;
	segment_id segment;
	uint32_t thread;
};

/* The writes to some racy bytes that no later write has followed. Any of them may be the one that stayed. */
struct write_race {
	uint64_t size;
	ARRAY(struct racing_write {
		segment_id segment;
		uint32_t thread;
		uint8_t bytes[16];
	}) writes;
};

/* Makes the steps that the shadow memory finds it needs. */
struct step_maker {
	/* One that stands for where bytes without a writer came from. `page` is theirs. */
	uint64_t (*source)(void *context, const struct access *bytes, enum byte_source source,
			   const struct shadow_page *page);

	/* The one by which `to` is copied from bytes of `writer`. */
	uint64_t (*copy)(void *context, const struct access *to, uint64_t writer);
};

/* For a question about particular bytes. Any callback may be NULL. */
struct shadow_monitor {
	/* A byte with CELL_MONITORED was read with `value`, or changed if that is NULL. Returns whether to go on.
	 */
	bool (*byte)(void *context, location where, const uint8_t *value, uint64_t writer);

	/* The current call, which is not modelled, could have changed the range. */
	void (*exposed)(void *context, struct range range);

	/* A read has shown that unprepared code wrote the range. */
	void (*changed_outside)(void *context, struct range range);
};

/* It starts as zeros, and serves one run of a replay. */
struct shadow {
	struct pages pages;
	struct objects objects;
	struct working_set working_set;
	const struct pages *racy; /* the racy bytes of the whole run, which must be set first */
	struct range renewed;	  /* what the event that is being ordered gives a new owner, as malloc() does */
	piece_list pieces;	  /* of the last shadow_read() */

	struct step_counter counter;
	segment_id segment; /* of the last step */
	ARRAY(struct step_range) step_ranges;

	struct map write_races;	      /* by the location at which the writes start */
	struct map recent_writers[2]; /* from a racy location and a value to its writer plus 1, the newer first */
	struct map forkers;	      /* from a process that has been forked to the number of the thread that did it */

	/* The pointers that calls into unprepared code were given, until those return. */
	ARRAY(struct exposed_pointer {
		const struct frame *frame;
		uint64_t pointer;
	}) exposed;

	/* For shadow_take_touched(): the large ranges, by location. The pages have the rest. */
	bool notes_touches;
	range_list touched;

	/* Each replay sets these anew. */
	const struct step_maker *maker;
	const struct shadow_monitor *monitor;
	void *maker_context, *monitor_context;
};

/*
 * Has the shadow memory follow the life of memory in a replay: locals, blocks, mappings and forks. Reads and writes
 * are left to the maker of steps, which passes them on with their steps. There is no monitor until one is set.
 */
void shadow_observe(struct shadow *shadow, struct replay_options *options, const struct step_maker *maker,
		    void *context);
void shadow_set_monitor(struct shadow *shadow, const struct shadow_monitor *monitor, void *context);

/* Frees what is large. */
void shadow_clear(struct shadow *shadow);

void shadow_begin_step_range(struct shadow *shadow);

/* Counts a step of the current thread, and yields its number. */
static inline uint64_t shadow_step(struct shadow *shadow)
{
	if (unlikely(shadow->segment != replay_thread()->order->segment))
		shadow_begin_step_range(shadow);
	return ++shadow->counter.steps;
}

const struct step_range *shadow_step_range_of(const struct shadow *shadow, uint64_t step);

/* Makes the page's cells ready to be written: it makes them, unpacks them, or copies them from a fork's. */
struct shadow_page *shadow_own(struct shadow *shadow, struct page *page, uint64_t address);

/* The cells of the page of an address of the current thread. They last until memory is next read or written. */
static inline struct shadow_page *shadow_cells(struct shadow *shadow, uint64_t address)
{
	struct page *page = pages_at(&shadow->pages, address);
	struct shadow_page *cells = page->data;

	return likely(cells && cells->owner == page) ? cells : shadow_own(shadow, page, address);
}

/* Calls an inline function with the size as a constant, where it is a common one. */
#define FOR_SIZE(size, function, cells, offset, ...)                                                                   \
	((size) == 8   ? function(cells, offset, 8, __VA_ARGS__)                                                       \
	 : (size) == 4 ? function(cells, offset, 4, __VA_ARGS__)                                                       \
	 : (size) == 1 ? function(cells, offset, 1, __VA_ARGS__)                                                       \
	 : (size) == 2 ? function(cells, offset, 2, __VA_ARGS__)                                                       \
		       : false)

#define EVERY_BYTE 0x0101010101010101
#define CELL_STICKY (CELL_RACY | CELL_MONITORED)

/* Whether the cells hold just these bytes, for sure, and from one writer. */
static inline bool cells_are_settled(const struct shadow_page *cells, size_t offset, size_t size, const uint8_t *bytes)
{
	static const uint64_t known = CELL_KNOWN * EVERY_BYTE;
	uint64_t writer = cells->writers[offset], differences = 0;

#pragma GCC unroll 8
	for (size_t i = 1; i < size; i++)
		differences |= cells->writers[offset + i] ^ writer;
	return writer && !differences && !memcmp(cells->states + offset, &known, size) &&
	       !memcmp(cells->values + offset, bytes, size);
}

/* Writes within a word, unless a byte needs more care. */
static inline bool cells_write(struct shadow_page *cells, size_t offset, size_t size, const uint8_t *bytes,
			       uint64_t step)
{
	uint64_t states = 0;

	memcpy(&states, cells->states + offset, size);
	if (unlikely(states & CELL_STICKY * EVERY_BYTE))
		return false;
	memcpy(cells->values + offset, bytes, size);
	memset(cells->states + offset, CELL_KNOWN, size);
#pragma GCC unroll 8
	for (size_t i = 0; i < size; i++)
		cells->writers[offset + i] = step;
	cells->touched[offset / 8] = true;
	return true;
}

static inline void cells_touch(struct shadow_page *cells, size_t offset, size_t size)
{
	memset(cells->touched + offset / 8, true, (offset + size + 7) / 8 - offset / 8);
}

/* The cells of an access within one word, if they are at hand. */
static inline struct shadow_page *shadow_quick_cells(const struct shadow *shadow, uint64_t address, uint64_t size)
{
	const struct page *page = pages_cached(&shadow->pages, address);
	struct shadow_page *cells = likely(page) ? page->data : NULL;

	return likely(cells && cells->owner == page && address % 8 + size <= 8) ? cells : NULL;
}

/* Learns from a read. Returns its one writer, or 0 and leaves the writers in shadow->pieces. */
uint64_t shadow_read(struct shadow *shadow, const struct access *access);

void shadow_write(struct shadow *shadow, const struct access *access, uint64_t step);
void shadow_fill(struct shadow *shadow, struct range range, uint8_t byte, uint64_t step);
void shadow_copy(struct shadow *shadow, const struct access *to, uint64_t from);

/* Tells the monitor of a change to a byte, if it asked. */
void shadow_report_change(struct shadow *shadow, struct shadow_page *cells, size_t offset);

/* shadow_lifetime.c */
void shadow_page_release(void *cells);

/* shadow_exposure.c: what a call that is not modelled could reach becomes unconfirmed as it returns, at `step`. */
void shadow_call_outside(struct shadow *shadow, const uint8_t *arguments);
void shadow_return_outside(struct shadow *shadow, bool is_modelled, uint64_t step);

/* shadow_pack.c */
void shadow_unpack(struct shadow *shadow, struct page *page);
void shadow_pack_oldest(struct shadow *shadow);

/* Call it before work on `size` bytes of a page, with no cells in hand. */
static inline void shadow_make_room(struct shadow *shadow, uint64_t size)
{
	struct working_set *set = &shadow->working_set;

	set->bulk_words += size / 8;
	while (unlikely(set->pages.count - set->first > WORKING_SET_MIN + set->extra_room))
		shadow_pack_oldest(shadow);
}

/* shadow_touched.c */
void shadow_note_touches(struct shadow *shadow, const struct page *page);
void shadow_note_range(struct shadow *shadow, location start, uint64_t size);

/*
 * Gives what was touched since the last call, as ranges of locations that increase and do not overlap. Anything touches
 * a byte but a read that only confirms what was known for sure. The caller frees the list.
 */
range_list shadow_take_touched(struct shadow *shadow);

/* Makes the step for bytes that have no writer. */
uint64_t shadow_make_source(struct shadow *shadow, const struct access *bytes, enum byte_source source,
			    const struct shadow_page *cells);

/* shadow_racy_reads.c */
void shadow_note_racy_write(struct shadow *shadow, const struct access *access);

/* Returns the writer that a read of racy bytes saw, or 0 if that is the last one. */
uint64_t shadow_resolve_racy_read(struct shadow *shadow, const struct access *access);
