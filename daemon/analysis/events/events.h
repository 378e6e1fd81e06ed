/* Lists the events of the prepared processes. */
#pragma once

#include "daemon/analysis/events/event_list.h"

struct error *events_find(struct query *query, const struct event_filter *filter, struct event_list *list);

/* The same for the others: sampled/events.c. */
struct error *sampled_events_find(struct sampled_run *run, const struct event_filter *filter, struct event_list *list);
