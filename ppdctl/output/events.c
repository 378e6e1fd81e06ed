/* Writing events. */
#include "ppdctl/output/events.h"

#include <inttypes.h>

static json_t *tick_to_json(const struct ppd_tick *tick)
{
	json_t *object = json_object();

	json_put(object, "thread", json_count(tick->thread));
	json_put(object, "time", json_count(tick->time));
	return object;
}

json_t *event_to_json(const struct ppd_event *event)
{
	json_t *object = json_place(event->place);

	json_put(object, "stamp", json_count(event->stamp));
	json_put(object, "kind", json_text(event->kind));
	json_put(object, "object", json_address(event->object));
	json_put(object, "object_name", json_text(event->object_name));
	json_put(object, "detail", json_text(event->detail));
	json_put(object, "kernel", json_boolean(event->kernel));
	json_put(object, "clock", JSON_LIST(event->clock, event->tick_count, tick_to_json));
	return object;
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
