/*
 * The check of one word, after Flanagan and Freund, "FastTrack: Efficient and Precise Dynamic Race Detection".
 *
 * A word's cell holds the segment of its last plain write, and its *readers*: the accesses since then that no later one
 * of the same kind follows. Atomic writes count among those, as they do not race with one another. Mostly the readers
 * are one plain read, which needs no set. Cells share sets, and one that is shared never changes.
 */
#pragma once

#include "common/check.h"
#include "common/memory.h"
#include "daemon/memory/access.h"
#include "daemon/order/order.h"

/* 0 for none, the segment of a single plain read, or else a pointer to a struct reader_set with this bit. */
typedef uint64_t readers;
#define READERS_SET (1ull << 63)

/* What is kept for each aligned 8 bytes. It starts as zeros. */
struct word_cell {
	segment_id write;
	readers readers; /* after a write, its segment, so that one comparison passes a read in that */
};

struct reader_set {
	uint32_t references;
	uint32_t count, capacity;
	struct readers_change *origin; /* the entry of the memo that made it, which may since hold another change */
	struct reader_entry {
		segment_id segment;
		enum access_kind kind;
	} items[];
};

#define READERS_MEMO_SIZE 1024

/* The last changes to readers. Neighbouring cells mostly change alike, and then share the result. */
struct readers_memo {
	struct readers_change {
		readers before, after;
		segment_id segment; /* with `kind`, the access that was added */
		enum access_kind kind;
		bool races;
	} changes[READERS_MEMO_SIZE];
};

void readers_memo_clear(struct readers_memo *memo);

static inline struct reader_set *reader_set_of(readers members)
{
	return members & READERS_SET ? (struct reader_set *)(members & ~READERS_SET) : NULL;
}

static inline void readers_drop(readers members)
{
	if (reader_set_of(members) && !--reader_set_of(members)->references)
		free(reader_set_of(members));
}

/* Whether they are a set with this member. */
static inline bool readers_have(readers members, segment_id segment, enum access_kind kind)
{
	const struct reader_set *set = reader_set_of(members);

	for (uint32_t i = set ? set->count : 0; i--;)
		if (set->items[i].segment == segment && set->items[i].kind == kind)
			return true;
	return false;
}

/* Whether an access of this kind by `thread` races with a member. */
bool readers_race(readers members, const struct order_thread *thread, enum access_kind kind);

/* Adds the access, and returns what readers_race() would have. */
bool readers_add(struct readers_memo *memo, readers *members, const struct order_thread *thread, enum access_kind kind);

/* Whether the cell knows only of the segment's own lane, or of nothing. Then no access of the segment races. */
static inline bool cell_is_own(const struct word_cell *cell, segment_id segment)
{
	uint64_t write = cell->write ?: segment, read = cell->readers ?: segment;

	return !(((write ^ segment) | (read ^ segment)) >> SEGMENT_TIME_BITS);
}

/*
 * Notes a plain read or write that follows all that the cell has, which must be no set. Reads and writes come in no
 * pattern that the processor could guess, so this does not branch on the kind.
 */
static inline void cell_take(struct word_cell *cell, segment_id segment, enum access_kind kind)
{
	uint64_t if_write = -(uint64_t)(kind == ACCESS_WRITE);

	CHECK_SLOW(kind <= ACCESS_WRITE && !reader_set_of(cell->readers));
	*cell = (struct word_cell){ cell->write ^ ((cell->write ^ segment) & if_write), segment };
}

/* Notes any access but a free, and returns whether it races. It may pass one whose word has raced before. */
static inline bool cell_check(struct word_cell *cell, struct readers_memo *memo, const struct order_thread *thread,
			      enum access_kind kind)
{
	bool races = !clock_covers(&thread->clock, cell->write);

	/* Memory that threads pass from one to another. */
	if (kind <= ACCESS_WRITE && !reader_set_of(cell->readers) && clock_covers(&thread->clock, cell->readers)) {
		cell_take(cell, thread->segment, kind);
		return races;
	}
	/* A table that all threads read has been read in this segment before, as a rule. */
	if (kind == ACCESS_READ && readers_have(cell->readers, thread->segment, kind))
		return false;
	if (kind != ACCESS_WRITE)
		return readers_add(memo, &cell->readers, thread, kind) || races;
	races |= readers_race(cell->readers, thread, kind);
	readers_drop(TAKE(*cell, ((struct word_cell){ thread->segment, thread->segment })).readers);
	return races;
}
