/* Causal pasts: what a release leaves in a synchronisation object, for a later acquire to learn. */
#pragma once

#include "common/map.h"
#include "daemon/order/vector_clock.h"

/* A copy of a clock that many pasts may share. */
struct shared_clock {
	size_t references;
	struct vector_clock clock;
};

/*
 * A set of segments that is closed under happened-before. A zeroed past is empty.
 *
 * A release would cost a copy of the thread's clock, which has a time for every lane. But between two acquires that
 * clock changes only in the thread's own lane. So the thread copies it once, and each past that it leaves is that copy
 * plus one segment. A clock that covers the segment covers the whole past, so a lock that stays with one thread costs
 * the same however many lanes there are.
 */
struct past {
	struct shared_clock *shared;
	segment_id segment; /* if not 0, this is the past of that segment, and the copy may be behind in its lane */
};

/* Makes `clock` cover all of `past`. Returns whether it changed. */
bool clock_learn(struct vector_clock *clock, const struct past *past);

/* Makes *shared, which may be NULL, a copy of `clock`. Others that share the old one keep it. */
void shared_clock_take(struct shared_clock **shared, const struct vector_clock *clock);
void shared_clock_drop(struct shared_clock **shared);

/* The first replaces `past` by `other`, and the second makes it their union. */
void past_set(struct past *past, const struct past *other);
void past_add(struct past *past, const struct past *other);
void past_clear(struct past *past);

/* For a map that owns pasts. The first adds an empty one if the key has none. */
struct past *past_in(struct map *map, uint64_t key);
void past_remove(struct map *map, uint64_t key);
void pasts_clear(struct map *map);
