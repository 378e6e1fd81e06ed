/* Unites causal pasts, and copies a clock only when one that is shared must change. */
#include "daemon/order/clock.h"

#include "common/check.h"
#include "common/memory.h"

bool clock_learn(struct vector_clock *clock, const struct past *past)
{
	if (!past->snapshot || (past->segment && clock_covers(clock, past->segment)))
		return false;

	bool changed = clock_join(clock, &past->snapshot->clock);
	return clock_raise(clock, past->segment) || changed;
}

void snapshot_drop(struct snapshot **snapshot)
{
	struct snapshot *dropped = TAKE_PTR(*snapshot);

	CHECK(!dropped || dropped->references);
	if (dropped && --dropped->references == 0) {
		clock_clear(&dropped->clock);
		free(dropped);
	}
}

void snapshot_take(struct snapshot **snapshot, const struct vector_clock *clock)
{
	if (!*snapshot || (*snapshot)->references > 1) {
		if (*snapshot)
			(*snapshot)->references--;
		*snapshot = NEW(struct snapshot);
		(*snapshot)->references = 1;
	}
	clock_copy(&(*snapshot)->clock, clock);
}

void past_clear(struct past *past)
{
	snapshot_drop(&past->snapshot);
	past->segment = 0;
}

void past_set(struct past *past, const struct past *other)
{
	struct past copy = *other;

	if (copy.snapshot)
		copy.snapshot->references++;
	past_clear(past);
	*past = copy;
}

/* Whether `past` includes `other`. It takes constant time, and so may say no where the answer is yes. */
static bool surely_holds(const struct past *past, const struct past *other)
{
	if (!other->snapshot)
		return true;
	if (!past->snapshot || !other->segment)
		return false;
	if (past->segment && SEGMENT_LANE(past->segment) == SEGMENT_LANE(other->segment))
		return past->segment >= other->segment;
	return clock_covers(&past->snapshot->clock, other->segment);
}

void past_add(struct past *past, const struct past *other)
{
	if (surely_holds(past, other))
		return;
	if (surely_holds(other, past)) {
		past_set(past, other);
		return;
	}

	if (past->snapshot->references > 1)
		snapshot_take(&past->snapshot, &past->snapshot->clock);
	clock_raise(&past->snapshot->clock, TAKE(past->segment, 0));
	clock_learn(&past->snapshot->clock, other);
}

struct past *past_in(struct map *map, uint64_t key)
{
	struct past *past = map_get_pointer(map, key);

	if (!past) {
		past = NEW(struct past);
		map_set_pointer(map, key, past);
	}
	return past;
}

void past_remove(struct map *map, uint64_t key)
{
	struct past *past = map_get_pointer(map, key);

	if (!past)
		return;
	map_set(map, key, 0);
	past_clear(past);
	free(past);
}

void pasts_clear(struct map *map)
{
	MAP_FOREACH(entry, map) {
		past_clear(entry->pointer);
		free(entry->pointer);
	}
	map_clear(map);
}
