/* Events, as the commands that list them show them. */
#pragma once

#include "ppdctl/commands/query.h"

#define EVENTS_IN_TEXT 1000

extern const struct flag flag_event_limit;

json_t *event_to_json(const struct ppd_event *event);

/* "lock queue_lock", in an allocated string. */
char *describe_event(const struct ppd_event *event);

/* Ends a table of events with a line on those that are left out, if any are. */
void note_omitted_events(struct table *table, const struct ppd_events *events);
