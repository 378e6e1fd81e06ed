/* Lists the events of the prepared processes. */
#pragma once

#include "daemon/analysis/events/event_list.h"

struct error *events_find(struct query *query, const struct event_filter *filter, struct event_list *list);
