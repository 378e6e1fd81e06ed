/* Unites causal pasts, and copies a clock only when one that is shared must change. */
#include "daemon/order/clock.h"

#include "common/check.h"
#include "common/memory.h"

bool clock_learn(struct vector_clock *clock, const struct past *past)
{
	if (!past->shared || (past->segment && clock_covers(clock, past->segment)))
		return false;

	bool changed = clock_join(clock, &past->shared->clock);
	return clock_raise(clock, past->segment) || changed;
}

void shared_clock_drop(struct shared_clock **shared)
{
	struct shared_clock *dropped = TAKE_PTR(*shared);

	CHECK(!dropped || dropped->references);
	if (dropped && --dropped->references == 0) {
		clock_clear(&dropped->clock);
		free(dropped);
	}
}

void shared_clock_take(struct shared_clock **shared, const struct vector_clock *clock)
{
	if (!*shared || (*shared)->references > 1) {
		if (*shared)
			(*shared)->references--;
		*shared = NEW(struct shared_clock);
		(*shared)->references = 1;
	}
	clock_copy(&(*shared)->clock, clock);
}

void past_clear(struct past *past)
{
	shared_clock_drop(&past->shared);
	past->segment = 0;
}

void past_set(struct past *past, const struct past *other)
{
	struct past copy = *other;

	if (copy.shared)
		copy.shared->references++;
	past_clear(past);
	*past = copy;
}

/* Whether `past` includes `other`. It takes constant time, and so may say no where the answer is yes. */
static bool surely_holds(const struct past *past, const struct past *other)
{
	if (!other->shared)
		return true;
	if (!past->shared || !other->segment)
		return false;
	if (past->segment && SEGMENT_LANE(past->segment) == SEGMENT_LANE(other->segment))
		return past->segment >= other->segment;
	return clock_covers(&past->shared->clock, other->segment);
}

void past_add(struct past *past, const struct past *other)
{
	if (surely_holds(past, other))
		return;
	if (surely_holds(other, past)) {
		past_set(past, other);
		return;
	}

	if (past->shared->references > 1)
		shared_clock_take(&past->shared, &past->shared->clock);
	clock_raise(&past->shared->clock, TAKE(past->segment, 0));
	clock_learn(&past->shared->clock, other);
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
