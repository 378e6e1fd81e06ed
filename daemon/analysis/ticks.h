/* A vector clock, as an answer gives it. */
#pragma once

#include "common/map.h"
#include "daemon/analysis/answer.h"
#include "daemon/order/order.h"

/* Sets the event's clock. `threads` maps a lane to the number of its latest thread. */
static inline void describe_clock(const struct vector_clock *clock, const struct map *threads, Ppd__Event *event)
{
	event->n_clock = 0;
	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		if (!clock->times[lane])
			continue;

		Ppd__Tick *tick = APPEND(event, clock, MESSAGE_NEW(tick));
		tick->thread = map_get(threads, lane);
		tick->time = clock->times[lane];
	}
}
