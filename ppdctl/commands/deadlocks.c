/* ppdctl deadlocks. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/output/deadlocks.h"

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
	if (flag_text(arguments, &flag_deadlock_suppressions))
		put_line(printer->out, STYLE_PLAIN, "%" PRIu64 " deadlock%s suppressed.", deadlocks->suppressed,
			 plural(deadlocks->suppressed));
	printer_suggest(printer, count ? "events" : "races");
}

static int ask(const struct question *question, void *result)
{
	struct ppd_deadlocks_opts opts = { sizeof(opts), flag_text(question->arguments, &flag_deadlock_suppressions) };

	return ppd_find_deadlocks(question->recording, &opts, result);
}

const struct command command_deadlocks = {
	.name = "deadlocks",
	.summary = "list the threads that deadlocked, or could have",
	.help = "Lists the cycles of threads that waited for one another when the recording ended, and those that\n"
		"took locks in orders that could deadlock in another schedule.\n",
	.flags = { &flag_deadlock_suppressions, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
