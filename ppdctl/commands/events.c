/* ppdctl events. */
#include "ppdctl/commands/events.h"

#include <inttypes.h>

const struct flag flag_event_limit = {
	.name = "limit",
	.kind = FLAG_AMOUNT,
	.placeholder = "N|all",
	.help = "only the first N events (1000 by default; all with --json)",
	.least = 1,
	.most = INT64_MAX,
};

static const struct flag flag_clocks = { .name = "clocks", .help = "show each event's vector clock" };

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

static json_t *to_json(const void *result)
{
	const struct ppd_events *events = result;
	json_t *object = json_object();

	json_put(object, "events", JSON_LIST(events->events, events->event_count, event_to_json));
	json_put(object, "omitted", json_count(events->omitted));
	return object;
}

static char *describe_object(const struct ppd_event *event)
{
	if (*event->object_name)
		return xstrdup(event->object_name);
	return event->object ? xasprintf("0x%" PRIx64, event->object) : NULL;
}

char *describe_event(const struct ppd_event *event)
{
	_cleanup_free_ char *object = describe_object(event);

	return xasprintf("%s%s%s", event->kind, object ? " " : "", object ?: "");
}

void note_omitted_events(struct table *table, const struct ppd_events *events)
{
	if (events->omitted)
		table_add_line(table, xasprintf("... %" PRIu64 " later event%s, which --limit all lists",
						events->omitted, plural(events->omitted)));
}

static char *describe_clock(const struct ppd_event *event)
{
	char *clock = xstrdup("{");

	for (size_t i = 0; i < event->tick_count; i++)
		append(&clock, "%s%u:%" PRIu64, i ? " " : "", event->clock[i]->thread, event->clock[i]->time);
	append(&clock, "}");
	return clock;
}

static void to_text(struct report *report, const void *result)
{
	const struct ppd_events *events = result;
	struct table table = { .styles = { STYLE_FAINT, [2] = STYLE_BOLD, [4] = STYLE_PLACE } };
	uint64_t start = UINT64_MAX;

	for (size_t i = 0; i < events->event_count; i++)
		start = MIN(start, events->events[i]->stamp ?: start);
	for (size_t i = 0; i < events->event_count; i++) {
		const struct ppd_event *event = events->events[i];
		const struct ppd_place *place = event->place;

		TABLE_ADD(&table, event->stamp ? xasprintf("%10.3f ms", (double)(event->stamp - start) / 1e6) : NULL,
			  describe_thread(place->thread, place->thread_name),
			  xasprintf("%s%s", event->kind, event->kernel ? " (kernel)" : ""), describe_object(event),
			  describe_line(report, place->file, place->line), xstrdup(event->detail),
			  flag_text(report->arguments, &flag_clocks) ? describe_clock(event) : NULL);
	}
	note_omitted_events(&table, events);
	if (!events->event_count)
		put_line(report->out, STYLE_PLAIN, "No events were recorded.");
	table_flush(&table, report->out);
	report_suggest(report, "races");
}

static int ask(const struct question *question, void **result)
{
	struct ppd_events_opts opts = {
		.size = sizeof(opts),
		.thread = question->where.thread,
		.limit = query_limit(question->arguments, &flag_event_limit, EVENTS_IN_TEXT),
	};
	struct ppd_events *events;
	int code = ppd_list_events(question->recording, &opts, &events);

	*result = events;
	return code;
}

static int run(const struct arguments *arguments)
{
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_events = {
	.name = "events",
	.summary = "list a recording's synchronisation and kernel events",
	.help = "Lists the synchronisation events and the kernel's events, each after all that happened\n"
		"before it. Times count from the earliest that is listed.\n",
	.flags = { &flag_thread, &flag_event_limit, &flag_clocks, QUERY_FLAGS },
	.run = run,
};
