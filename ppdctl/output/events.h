/* How an event is written, as JSON and as text. */
#pragma once

#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"

json_t *event_to_json(const struct ppd_event *event);

/* These give allocated strings. */
char *describe_event(const struct ppd_event *event);	    /* lock queue_lock */
char *describe_event_object(const struct ppd_event *event); /* queue_lock, or NULL if it has no object */

/* Ends a table of events with a line on those that are left out, if any are. */
void note_omitted_events(struct table *table, const struct ppd_events *events);
