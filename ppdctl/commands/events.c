/* ppdctl events. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/output/events.h"

static json_t *to_json(const void *result)
{
	const struct ppd_events *events = result;

	return JSON_OBJECT({ "events", JSON_LIST(events->events, events->event_count, event_to_json) },
			   { "omitted", json_count(events->omitted) });
}

static char *describe_clock(const struct ppd_event *event)
{
	char *clock = xstrdup("{");

	for (size_t i = 0; i < event->tick_count; i++)
		append(&clock, "%s%u:%" PRIu64, i ? " " : "", event->clock[i]->thread, event->clock[i]->time);
	append(&clock, "}");
	return clock;
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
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
			  xasprintf("%s%s", event->kind, event->kernel ? " (kernel)" : ""),
			  describe_event_object(event), describe_line(printer, place->file, place->line),
			  xstrdup(event->detail), flag_text(arguments, &flag_clocks) ? describe_clock(event) : NULL);
	}
	note_omitted_events(&table, events);
	if (!events->event_count)
		put_line(printer->out, STYLE_PLAIN, "No events were recorded.");
	table_flush(&table, printer->out);
	printer_suggest(printer, "races");
}

static int ask(const struct question *question, void *result)
{
	struct ppd_events_opts opts = {
		.size = sizeof(opts),
		.thread = question->where.thread,
		.limit = query_limit(question->arguments, &flag_event_limit, EVENTS_IN_TEXT),
	};

	return ppd_list_events(question->recording, &opts, result);
}

const struct command command_events = {
	.name = "events",
	.summary = "list a recording's synchronisation and kernel events",
	.help = "Lists the synchronisation events and the kernel's events, each after all that happened\n"
		"before it. Times count from the earliest that is listed.\n",
	.flags = { &flag_thread, &flag_event_limit, &flag_clocks, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
