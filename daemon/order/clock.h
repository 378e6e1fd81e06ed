/* Vector clocks, and the pasts that synchronisation objects keep of them. */
#pragma once

#include "common/map.h"
#include "daemon/order/vector_clock.h"

/* A copy of a clock that many pasts may share. */
struct snapshot {
	size_t references;
	struct vector_clock clock;
};

/*
 * A set of segments that is closed under happened-before. A zeroed past is empty.
 *
 * Most are the past of one segment. Those share the snapshot that its thread took when it last learned
 * something, and whoever covers the segment covers the whole past. So a lock that stays with one thread
 * costs the same however many lanes there are.
 */
struct past {
	struct snapshot *snapshot;
	segment_id segment; /* if not 0, this is the past of that segment, whose own lane the snapshot may lag in */
};

/* Makes `clock` cover all of `past`. Returns whether it changed. */
bool clock_learn(struct vector_clock *clock, const struct past *past);

/* Makes *snapshot, which may be NULL, a copy of `clock`. Others that share the old one keep it. */
void snapshot_take(struct snapshot **snapshot, const struct vector_clock *clock);
void snapshot_drop(struct snapshot **snapshot);

void past_set(struct past *past, const struct past *other);
void past_add(struct past *past, const struct past *other);
void past_clear(struct past *past);

/* For a map that owns pasts. The first adds an empty one if the key has none. */
struct past *past_in(struct map *map, uint64_t key);
void past_remove(struct map *map, uint64_t key);
void pasts_clear(struct map *map);
