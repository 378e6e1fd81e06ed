/* Writing events. */
#include "ppdctl/output/events.h"

#include <inttypes.h>

static json_t *tick_to_json(const struct ppd_tick *tick)
{
	return JSON_OBJECT({ "thread", json_count(tick->thread) }, { "time", json_count(tick->time) });
}

json_t *event_to_json(const struct ppd_event *event)
{
	return JSON_EXTEND(json_place(event->place), { "stamp", json_count(event->stamp) },
			   { "kind", json_text(event->kind) }, { "object", json_address(event->object) },
			   { "object_name", json_text(event->object_name) }, { "detail", json_text(event->detail) },
			   { "kernel", json_boolean(event->kernel) },
			   { "clock", JSON_LIST(event->clock, event->tick_count, tick_to_json) });
}

char *describe_event_object(const struct ppd_event *event)
{
	if (*event->object_name)
		return xstrdup(event->object_name);
	return event->object ? xasprintf("0x%" PRIx64, event->object) : NULL;
}

char *describe_event(const struct ppd_event *event)
{
	_cleanup_free_ char *object = describe_event_object(event);

	return xasprintf("%s%s%s", event->kind, object ? " " : "", object ?: "");
}

void note_omitted_events(struct table *table, const struct ppd_events *events)
{
	if (events->omitted)
		table_add_line(table, xasprintf("... %" PRIu64 " later event%s, which --limit all lists",
						events->omitted, plural(events->omitted)));
}
