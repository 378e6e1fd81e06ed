/*
 * The memory of all processes, as far as a replay has shown it: each byte's value, and the step that wrote it.
 *
 * A thread's mirror cannot serve for this. It is stale for whatever the thread has not read since another wrote it.
 */
#pragma once

#include "daemon/analysis/objects.h"

enum cell_state {
	CELL_KNOWN = 1,
	CELL_UNINITIALISED = 2,
	CELL_UNCONFIRMED = 4, /* unprepared code could have changed it since it was last seen */
	CELL_RACY = 8,
	CELL_WATCHED = 16,
};

struct cells {
	uint64_t writers[PAGE_BYTES]; /* 0 for none */
	uint8_t values[PAGE_BYTES];
	uint8_t states[PAGE_BYTES];
	const struct page *owner; /* NULL while a fork shares it */
	size_t references;

	/* The last call that left a byte here unconfirmed. */
	const struct call_path *doubter;
	uint64_t doubter_step;
};

/* Why a byte that is read has no writer. */
enum source {
	SOURCE_INITIAL,
	SOURCE_UNINITIALISED,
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
struct stretch {
	uint64_t first_step;
	segment_id segment;
	uint32_t thread;
};

/* A write to racy bytes that no later write has followed. */
struct rival {
	segment_id segment;
	uint32_t thread;
	uint8_t bytes[16];
};

struct rivalry {
	uint64_t size;
	ARRAY(struct rival) rivals;
};

/* A pointer that a call into unprepared code was given. */
struct doubt {
	const struct frame *frame;
	uint64_t pointer;
};

struct world {
	struct observer observer;
	struct pages pages;
	struct objects objects;
	const struct pages *racy;
	struct range renewed;
	piece_list pieces; /* of the last world_read() */

	uint64_t steps;
	segment_id segment; /* of the last step */
	ARRAY(struct stretch) stretches;

	struct map rivalries;  /* by the location at which the writes start */
	struct map history[2]; /* from a racy location and a value to its writer plus 1, the newer first */
	ARRAY(struct doubt) doubts;

	/* Optional. Makes a step to stand for where bytes came from. */
	uint64_t (*source)(struct world *world, const struct access *bytes, enum source source,
			   const struct cells *cells);

	/* Optional. Makes the step by which `to` is copied from bytes of `writer`. */
	uint64_t (*copied)(struct world *world, const struct access *to, uint64_t writer);

	/* A watched byte was read with `value`, or changed if that is NULL. Returns whether to go on watching. */
	bool (*watched)(struct world *world, location where, const uint8_t *value, uint64_t writer);
};

static inline struct world *world_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct world, observer);
}

/* Sets the observer's hooks to the functions below, with a step to each write. The caller may replace any. */
void world_init(struct world *world, const struct pages *racy);

/* Empties the world for another replay. */
void world_restart(struct world *world);

void world_begin_stretch(struct world *world);

static inline uint64_t world_step(struct world *world)
{
	if (unlikely(world->segment != replay_thread()->order->segment))
		world_begin_stretch(world);
	return ++world->steps;
}

const struct stretch *world_stretch_of(const struct world *world, uint64_t step);

struct cells *world_own(struct world *world, struct page *page, uint64_t address);

/* The cells of the page of an address of the current thread. */
static inline struct cells *world_cells(struct world *world, uint64_t address)
{
	struct page *page = pages_at(&world->pages, address);
	struct cells *cells = page->data;

	return likely(cells && cells->owner == page) ? cells : world_own(world, page, address);
}

/* Learns from a read. Returns its one writer, or 0 and leaves the writers in world->pieces. */
uint64_t world_read(struct world *world, const struct access *access);

void world_write(struct world *world, const struct access *access, uint64_t step);
void world_fill(struct world *world, struct range range, uint8_t byte, uint64_t step);
void world_copy(struct world *world, const struct access *to, uint64_t from);

/* Tells the watcher of a change to a byte. */
void world_touch(struct world *world, struct cells *cells, size_t offset);

/* world_life.c: hooks. */
void world_on_local(struct observer *observer, uint64_t address, uint64_t size);
void world_on_event(struct observer *observer, const struct event *event);
void world_on_ordered(struct observer *observer, const struct event *event, bool has_learned);
void world_on_fork(struct observer *observer, struct thread *child);

/* world_doubt.c: what a call that is not modelled could reach becomes unconfirmed as it returns, at `step`. */
void world_on_call_outside(struct observer *observer, const uint8_t *arguments, uint64_t target);
void world_return_outside(struct world *world, bool is_modelled, uint64_t step);

/* world_race.c */
void world_note_racy_write(struct world *world, const struct access *access);

/* Returns the writer that a read of racy bytes saw, or 0 if that is the last one. */
uint64_t world_resolve_racy_read(struct world *world, const struct access *access);
void world_forget_races(struct world *world);
