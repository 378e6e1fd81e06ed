/* Sets of the accesses to a cell since its last plain write. Cells share them, and one that is shared never changes. */
#pragma once

#include "daemon/analysis/races/scan.h"

/* 0 for none, a segment for a single plain read, or a set with this bit. */
typedef uint64_t readers;
#define READERS_SET (1ull << 63)

struct reader_set {
	uint32_t references;
	uint32_t count, capacity;
	struct change *origin; /* which may since have been replaced */
	struct reader {
		segment_id segment;
		enum access_kind kind;
	} items[];
};

#define READERS_MEMO_SIZE 1024

/* The last changes to sets. Neighbouring cells mostly change alike, and then share the result. */
struct readers_memo {
	struct change {
		readers before, after;
		segment_id segment;
		enum access_kind kind;
		bool races;
	} changes[READERS_MEMO_SIZE];
};

static inline struct reader_set *set_of(readers members)
{
	return members & READERS_SET ? (struct reader_set *)(members & ~READERS_SET) : NULL;
}

static inline readers readers_keep(readers members)
{
	if (set_of(members))
		set_of(members)->references++;
	return members;
}

static inline void readers_drop(readers members)
{
	if (set_of(members) && !--set_of(members)->references)
		free(set_of(members));
}

/* Whether they are a set with this member. */
static inline bool readers_have(readers members, segment_id segment, enum access_kind kind)
{
	const struct reader_set *set = set_of(members);

	for (uint32_t i = set ? set->count : 0; i--;)
		if (set->items[i].segment == segment && set->items[i].kind == kind)
			return true;
	return false;
}

/* Whether an access of this kind by `thread` races with a member. */
bool readers_race(readers members, const struct order_thread *thread, enum access_kind kind);

/* Adds the access, and returns what readers_race() would have. */
bool readers_add(struct readers_memo *memo, readers *members, const struct order_thread *thread, enum access_kind kind);

void readers_memo_free(struct readers_memo *memo);
