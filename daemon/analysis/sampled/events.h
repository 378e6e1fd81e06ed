/* Lists the events of the unprepared processes. */
#pragma once

#include "daemon/analysis/events/event_list.h"

struct error *sampled_events_find(struct sampled_run *run, const struct event_filter *filter, struct event_list *list);
