/*
 * The memory of all processes, as far as a replay has shown it: each byte's value, and the step that wrote it.
 *
 * A thread's mirror cannot serve for this. It is stale for whatever the thread has not read since another wrote it.
 */
#pragma once

#include "daemon/memory/objects.h"

enum cell_state {
	CELL_KNOWN = 1,
	CELL_UNINITIALISED = 2,
	CELL_UNCONFIRMED = 4, /* unprepared code could have changed it since it was last seen */
	CELL_RACY = 8,
	CELL_WATCHED = 16,
};

#define PAGE_WORDS (PAGE_BYTES / 8)

struct cells {
	const struct page *owner; /* NULL while a fork shares it, or it is packed */
	size_t references;

	/* The last call that left a byte here unconfirmed. */
	const struct call_path *doubter;
	uint64_t doubter_step;

	size_t packed_size; /* if not 0, so many bytes stand in place of the members below: see shadow_pack.c */

	uint64_t writers[PAGE_BYTES]; /* 0 for none */
	uint8_t values[PAGE_BYTES];
	uint8_t states[PAGE_BYTES];
	bool touched[PAGE_WORDS]; /* in this interval: by all but a read of what is known for sure */
};

/* So many pages stay unpacked, and more where the program needs that. */
#define WORKING_SET_MIN 4096

struct working_set {
	ARRAY(struct page *) pages; /* from `first` on, in the order that they came into use */
	size_t first, extra_room;
	uint64_t bulk_words; /* work that the steps do not show */
	uint64_t work_at_miss, wasted_misses;
};

/* Why a byte that is read has no writer. */
enum source {
	SOURCE_INITIAL,
	SOURCE_UNINITIALISED,
	SOURCE_EARLIER, /* than the recording */
	SOURCE_OUTSIDE,
	SOURCE_RACE
};

/* Bytes of an access that have one writer. */
struct piece {
	uint64_t offset, size;
	uint64_t writer;
};

typedef ARRAY(struct piece) piece_list;

/* Steps that one thread took in one segment, up to the next stretch. */
struct step_range {
	uint64_t first_step;
	segment_id segment;
	uint32_t thread;
};

/* A write to racy bytes that no later write has followed. */
struct racing_write {
	segment_id segment;
	uint32_t thread;
	uint8_t bytes[16];
};

struct write_race {
	uint64_t size;
	ARRAY(struct racing_write) writes;
};

/* A pointer that a call into unprepared code was given. */
struct doubt {
	const struct frame *frame;
	uint64_t pointer;
};

struct shadow {
	struct observer observer;
	struct pages pages;
	struct working_set working_set;
	struct objects objects;
	const struct pages *racy;
	struct range renewed;
	piece_list pieces; /* of the last shadow_read() */

	union {
		struct step_counter counter;
		uint64_t steps; /* the counter's */
	};
	segment_id segment; /* of the last step */
	ARRAY(struct step_range) stretches;

	struct map write_races; /* by the location at which the writes start */
	struct map history[2];	/* from a racy location and a value to its writer plus 1, the newer first */
	ARRAY(struct doubt) doubts;
	struct map forkers; /* from a process that has been forked to the number of the thread that did it */

	/* With this, the large ranges that are touched are kept, by location. The cells have the rest. */
	bool notes_touches;
	range_list touched;

	/* Makes a step to stand for where bytes came from. */
	uint64_t (*source)(struct shadow *shadow, const struct access *bytes, enum source source,
			   const struct cells *cells);

	/* Makes the step by which `to` is copied from bytes of `writer`. */
	uint64_t (*copied)(struct shadow *shadow, const struct access *to, uint64_t writer);

	/* Optional. The current call, which is not modelled, could have changed the range. */
	void (*doubted)(struct shadow *shadow, struct range range);

	/* A watched byte was read with `value`, or changed if that is NULL. Returns whether to go on watching. */
	bool (*watched)(struct shadow *shadow, location where, const uint8_t *value, uint64_t writer);
};

static inline struct shadow *shadow_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct shadow, observer);
}

/* Sets the observer's hooks for the life of memory. Those for accesses are left to the caller. */
void shadow_init(struct shadow *shadow, const struct pages *racy);

/* Empties the shadow memory for another replay. */
void shadow_restart(struct shadow *shadow);

/* Call it before a checkpoint is restored. It frees the cells that were made since the last, which lie in no pool. */
void shadow_abandon(struct shadow *shadow);

/* Adds the variables that a checkpoint must hold. */
void shadow_list(struct shadow *shadow, extent_list *extents);

void shadow_begin_step_range(struct shadow *shadow);

static inline uint64_t shadow_step(struct shadow *shadow)
{
	if (unlikely(shadow->segment != replay_thread()->order->segment))
		shadow_begin_step_range(shadow);
	return ++shadow->steps;
}

const struct step_range *shadow_step_range_of(const struct shadow *shadow, uint64_t step);

struct cells *shadow_own(struct shadow *shadow, struct page *page, uint64_t address);

/* The cells of the page of an address of the current thread. They last until memory is next read or written. */
static inline struct cells *shadow_cells(struct shadow *shadow, uint64_t address)
{
	struct page *page = pages_at(&shadow->pages, address);
	struct cells *cells = page->data;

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
#define CELL_STICKY (CELL_RACY | CELL_WATCHED)

/* Whether the cells hold just these bytes, for sure, and from one writer. */
static inline bool cells_are_settled(const struct cells *cells, size_t offset, size_t size, const uint8_t *bytes)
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
static inline bool cells_write(struct cells *cells, size_t offset, size_t size, const uint8_t *bytes, uint64_t step)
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

static inline void cells_touch(struct cells *cells, size_t offset, size_t size)
{
	memset(cells->touched + offset / 8, true, (offset + size + 7) / 8 - offset / 8);
}

/* The cells of an access within one word, if they are at hand. */
static inline struct cells *shadow_quick_cells(const struct shadow *shadow, uint64_t address, uint64_t size)
{
	const struct page *page = pages_cached(&shadow->pages, address);
	struct cells *cells = likely(page) ? page->data : NULL;

	return likely(cells && cells->owner == page && address % 8 + size <= 8) ? cells : NULL;
}

/* Learns from a read. Returns its one writer, or 0 and leaves the writers in shadow->pieces. */
uint64_t shadow_read(struct shadow *shadow, const struct access *access);

void shadow_write(struct shadow *shadow, const struct access *access, uint64_t step);
void shadow_fill(struct shadow *shadow, struct range range, uint8_t byte, uint64_t step);
void shadow_copy(struct shadow *shadow, const struct access *to, uint64_t from);

/* Tells the watcher of a change to a byte. */
void shadow_touch(struct shadow *shadow, struct cells *cells, size_t offset);

/* shadow_lifetime.c */
void cells_release(void *cells);
void shadow_on_local(struct observer *observer, uint64_t address, uint64_t size);
void shadow_on_event(struct observer *observer, const struct event *event);
void shadow_on_ordered(struct observer *observer, const struct event *event, bool has_learned);
void shadow_on_fork(struct observer *observer, struct thread *child);

/* shadow_exposure.c: what a call that is not modelled could reach becomes unconfirmed as it returns, at `step`. */
void shadow_on_call_outside(struct observer *observer, const uint8_t *arguments, uint64_t target);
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

/* Gives what was touched since the last call, as ranges of locations that increase and do not overlap. */
void shadow_take_touched(struct shadow *shadow, range_list *ranges);

/* shadow_race.c */
void shadow_note_racy_write(struct shadow *shadow, const struct access *access);

/* Returns the writer that a read of racy bytes saw, or 0 if that is the last one. */
uint64_t shadow_resolve_racy_read(struct shadow *shadow, const struct access *access);
void shadow_forget_races(struct shadow *shadow);
