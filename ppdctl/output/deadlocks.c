/* Writing deadlocks. */
#include "ppdctl/output/deadlocks.h"

static json_t *hold_name_to_json(const struct ppd_hold *hold)
{
	return json_text(hold->lock);
}

static json_t *hold_place_to_json(const struct ppd_hold *hold)
{
	return json_place(hold->place);
}

static json_t *waiter_to_json(const struct ppd_waiter *waiter)
{
	return JSON_EXTEND(
		json_place(waiter->place), { "holds", JSON_LIST(waiter->holds, waiter->hold_count, hold_name_to_json) },
		{ "taken_at", JSON_LIST(waiter->holds, waiter->hold_count, hold_place_to_json) },
		{ "wants", json_text(waiter->wants) }, { "stack", json_stack(waiter->stack, waiter->frame_count) });
}

json_t *deadlock_to_json(const struct ppd_deadlock *deadlock)
{
	return JSON_OBJECT({ "certainty", json_text(certainty_name(deadlock->certainty)) },
			   { "threads", JSON_LIST(deadlock->threads, deadlock->thread_count, waiter_to_json) },
			   { "note", json_text(deadlock->note) });
}

static void write_waiter(struct printer *printer, const struct ppd_waiter *waiter, bool happened)
{
	_cleanup_free_ char *thread = describe_thread(waiter->place->thread, waiter->place->thread_name);

	put(printer->out, STYLE_PLAIN, "  %s %s for ", *thread ? thread : "a thread",
	    happened ? "waits" : "would wait");
	put_line(printer->out, STYLE_BOLD, "%s", waiter->wants);
	printer_stack(printer, waiter->place, waiter->stack, waiter->frame_count);
	for (size_t i = 0; i < waiter->hold_count; i++) {
		const struct ppd_hold *hold = waiter->holds[i];
		_cleanup_free_ char *line = describe_line(printer, hold->place->file, hold->place->line);

		put_line(printer->out, STYLE_PLAIN, "    holding %s%s%s", hold->lock, *line ? ", taken at " : "", line);
	}
}

void deadlock_write(struct printer *printer, size_t number, const struct ppd_deadlock *deadlock)
{
	put(printer->out, STYLE_ALERT, "Deadlock %zu:", number);
	put_line(printer->out, STYLE_PLAIN, " %zu thread%s (%s)", deadlock->thread_count,
		 plural(deadlock->thread_count), certainty_name(deadlock->certainty));
	for (size_t i = 0; i < deadlock->thread_count; i++)
		write_waiter(printer, deadlock->threads[i], deadlock->certainty != PPD_PREDICTED);
	if (*deadlock->note)
		put_line(printer->out, STYLE_PLAIN, "  note: %s", deadlock->note);
	fputc('\n', printer->out);
}
