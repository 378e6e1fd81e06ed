/* Vector clocks. Each grows to as many lanes as it has heard of. */
#include "daemon/order/vector_clock.h"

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

bool clock_join(struct vector_clock *clock, const struct vector_clock *other)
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
