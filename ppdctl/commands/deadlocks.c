/* ppdctl deadlocks. */
#include "ppdctl/commands/deadlocks.h"

#include <inttypes.h>

static const struct flag flag_rules = {
	.name = "suppressions",
	.kind = FLAG_TEXT,
	.placeholder = "FILE",
	.help = "leave out the deadlocks that this ThreadSanitizer file matches",
};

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
	json_t *object = json_place(waiter->place);

	json_put(object, "holds", JSON_LIST(waiter->holds, waiter->hold_count, hold_name_to_json));
	json_put(object, "taken_at", JSON_LIST(waiter->holds, waiter->hold_count, hold_place_to_json));
	json_put(object, "wants", json_text(waiter->wants));
	json_put(object, "stack", json_stack(waiter->stack, waiter->frame_count));
	return object;
}

json_t *deadlock_to_json(const struct ppd_deadlock *deadlock)
{
	json_t *object = json_object();

	json_put(object, "certainty", json_text(certainty_name(deadlock->certainty)));
	json_put(object, "threads", JSON_LIST(deadlock->threads, deadlock->thread_count, waiter_to_json));
	json_put(object, "note", json_text(deadlock->note));
	return object;
}

static json_t *to_json(const void *result)
{
	const struct ppd_deadlocks *deadlocks = result;
	json_t *object = json_object();

	json_put(object, "deadlocks", JSON_LIST(deadlocks->deadlocks, deadlocks->deadlock_count, deadlock_to_json));
	json_put(object, "suppressed", json_count(deadlocks->suppressed));
	return object;
}

static void write_waiter(struct report *report, const struct ppd_waiter *waiter, bool happened)
{
	_cleanup_free_ char *thread = describe_thread(waiter->place->thread, waiter->place->thread_name);

	put(report->out, STYLE_PLAIN, "  %s %s for ", *thread ? thread : "a thread", happened ? "waits" : "would wait");
	put_line(report->out, STYLE_BOLD, "%s", waiter->wants);
	report_stack(report, waiter->place, waiter->stack, waiter->frame_count);
	for (size_t i = 0; i < waiter->hold_count; i++) {
		const struct ppd_hold *hold = waiter->holds[i];
		_cleanup_free_ char *line = describe_line(report, hold->place->file, hold->place->line);

		put_line(report->out, STYLE_PLAIN, "    holding %s%s%s", hold->lock, *line ? ", taken at " : "", line);
	}
}

void deadlock_write(struct report *report, size_t number, const struct ppd_deadlock *deadlock)
{
	put(report->out, STYLE_ALERT, "Deadlock %zu:", number);
	put_line(report->out, STYLE_PLAIN, " %zu thread%s (%s)", deadlock->thread_count, plural(deadlock->thread_count),
		 certainty_name(deadlock->certainty));
	for (size_t i = 0; i < deadlock->thread_count; i++)
		write_waiter(report, deadlock->threads[i], deadlock->certainty != PPD_PREDICTED);
	if (*deadlock->note)
		put_line(report->out, STYLE_PLAIN, "  note: %s", deadlock->note);
	fputc('\n', report->out);
}

static void to_text(struct report *report, const void *result)
{
	const struct ppd_deadlocks *deadlocks = result;
	size_t count = deadlocks->deadlock_count;

	for (size_t i = 0; i < count; i++)
		deadlock_write(report, i + 1, deadlocks->deadlocks[i]);
	if (count)
		put_line(report->out, STYLE_BOLD, "%zu deadlock%s in %s.", count, plural(count), report->path);
	else
		put_line(report->out, STYLE_BOLD, "No deadlocks found in %s.", report->path);
	if (flag_text(report->arguments, &flag_rules))
		put_line(report->out, STYLE_PLAIN, "%" PRIu64 " deadlock%s suppressed.", deadlocks->suppressed,
			 plural(deadlocks->suppressed));
	report_suggest(report, count ? "events" : "races");
}

static int ask(const struct question *question, void **result)
{
	struct ppd_deadlocks_opts opts = { sizeof(opts), flag_text(question->arguments, &flag_rules) };
	struct ppd_deadlocks *deadlocks;
	int code = ppd_find_deadlocks(question->recording, &opts, &deadlocks);

	*result = deadlocks;
	return code;
}

static int run(const struct arguments *arguments)
{
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_deadlocks = {
	.name = "deadlocks",
	.summary = "list the threads that deadlocked, or could have",
	.help = "Lists the cycles of threads that waited for one another when the recording ended, and those that\n"
		"took locks in orders that could deadlock in another schedule.\n",
	.flags = { &flag_rules, QUERY_FLAGS },
	.run = run,
};
