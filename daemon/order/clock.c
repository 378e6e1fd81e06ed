/* Vector clocks, and the pasts that synchronisation objects keep of them. */
#include "daemon/order/clock.h"

#include <string.h>

#include "common/memory.h"

static void widen(struct vector_clock *clock, uint32_t lanes)
{
	if (likely(lanes <= clock->lanes))
		return;
	clock->times = xreallocarray(clock->times, lanes, sizeof(*clock->times));
	memset(clock->times + clock->lanes, 0, (lanes - clock->lanes) * sizeof(*clock->times));
	clock->lanes = lanes;
}

void clock_copy(struct vector_clock *to, const struct vector_clock *from)
{
	if (to->lanes < from->lanes)
		to->times = xreallocarray(to->times, from->lanes, sizeof(*to->times));
	to->lanes = from->lanes;
	for (uint32_t lane = 0; lane < from->lanes; lane++)
		to->times[lane] = from->times[lane];
}

void clock_clear(struct vector_clock *clock)
{
	free(clock->times);
	*clock = (struct vector_clock){ 0 };
}

bool clock_raise(struct vector_clock *clock, segment_id segment)
{
	if (clock_covers(clock, segment))
		return false;
	widen(clock, SEGMENT_LANE(segment) + 1);
	clock->times[SEGMENT_LANE(segment)] = SEGMENT_TIME(segment);
	return true;
}

static bool join(struct vector_clock *clock, const struct vector_clock *other)
{
	widen(clock, other->lanes);

	uint64_t *times = clock->times;
	const uint64_t *others = other->times;
	uint64_t changes = 0;

	for (size_t lane = 0, lanes = other->lanes; lane < lanes; lane++) {
		uint64_t later = MAX(times[lane], others[lane]);

		changes |= later ^ times[lane];
		times[lane] = later;
	}
	return changes;
}

bool clock_learn(struct vector_clock *clock, const struct past *past)
{
	if (!past->snapshot || (past->segment && clock_covers(clock, past->segment)))
		return false;

	bool changed = join(clock, &past->snapshot->clock);
	return clock_raise(clock, past->segment) || changed;
}

void snapshot_drop(struct snapshot **snapshot)
{
	struct snapshot *dropped = TAKE_PTR(*snapshot);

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

/* A test that takes constant time, and so may miss. */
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
