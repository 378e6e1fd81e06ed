/* Filters events, and turns their vector clocks from lanes into threads. */
#include "daemon/analysis/events/event_list.h"

struct error *event_filter_check(const struct event_filter *filter, uint32_t last_thread)
{
	if (filter->thread > last_thread)
		return error_new(ERROR_NOT_FOUND, "there is no thread %u: `ppdctl info` lists them", filter->thread);
	return NULL;
}

struct listed_event *event_list_add(struct event_list *list, const struct event_filter *filter, uint32_t thread)
{
	if (filter->thread && thread != filter->thread)
		return NULL;
	if (!filter->limit || list->events.count < filter->limit)
		return ARRAY_PUSH(list->events, (struct listed_event){ 0 });
	list->omitted++;
	return NULL;
}

void event_set_clock(struct listed_event *event, const struct vector_clock *clock, const struct map *threads_by_lane)
{
	event->clock.count = 0;
	for (uint32_t lane = 0; lane < clock->lanes; lane++)
		if (clock->times[lane])
			ARRAY_PUSH(event->clock,
				   (struct event_tick){ map_get(threads_by_lane, lane), clock->times[lane] });
}
