/* ppdctl deadlocks. */
#include "ppdctl/output/deadlocks.h"
#include "ppdctl/commands/query.h"

#include <inttypes.h>

static const struct flag flag_rules = {
	.name = "suppressions",
	.kind = FLAG_TEXT,
	.placeholder = "FILE",
	.help = "leave out the deadlocks that this ThreadSanitizer file matches",
};

static json_t *to_json(const void *result)
{
	const struct ppd_deadlocks *deadlocks = result;

	return JSON_OBJECT(
		{ "deadlocks", JSON_LIST(deadlocks->deadlocks, deadlocks->deadlock_count, deadlock_to_json) },
		{ "suppressed", json_count(deadlocks->suppressed) });
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_deadlocks *deadlocks = result;
	size_t count = deadlocks->deadlock_count;

	for (size_t i = 0; i < count; i++)
		deadlock_write(printer, i + 1, deadlocks->deadlocks[i]);
	if (count)
		put_line(printer->out, STYLE_BOLD, "%zu deadlock%s in %s.", count, plural(count), printer->path);
	else
		put_line(printer->out, STYLE_BOLD, "No deadlocks found in %s.", printer->path);
	if (flag_text(arguments, &flag_rules))
		put_line(printer->out, STYLE_PLAIN, "%" PRIu64 " deadlock%s suppressed.", deadlocks->suppressed,
			 plural(deadlocks->suppressed));
	printer_suggest(printer, count ? "events" : "races");
}

static void *ask(const struct question *question)
{
	struct ppd_deadlocks_opts opts = { sizeof(opts), flag_text(question->arguments, &flag_rules) };
	struct ppd_deadlocks *deadlocks;

	return failed(ppd_find_deadlocks(question->recording, &opts, &deadlocks)) ? NULL : deadlocks;
}

const struct command command_deadlocks = {
	.name = "deadlocks",
	.summary = "list the threads that deadlocked, or could have",
	.help = "Lists the cycles of threads that waited for one another when the recording ended, and those that\n"
		"took locks in orders that could deadlock in another schedule.\n",
	.flags = { &flag_rules, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
