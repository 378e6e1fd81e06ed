/* ppdctl history. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"

#define WRITES_IN_TEXT 100

static json_t *write_to_json(const struct ppd_write *write)
{
	return JSON_EXTEND(json_place(write->place), { "variable", json_text(write->variable) },
			   { "value", json_text(write->value) });
}

static json_t *to_json(const void *result)
{
	const struct ppd_history *history = result;

	return JSON_OBJECT({ "writes", JSON_LIST(history->writes, history->write_count, write_to_json) },
			   { "omitted", json_count(history->omitted) });
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_history *history = result;
	const char *expression = arguments->operands[0];
	struct table table = { .styles = { STYLE_FAINT, STYLE_BOLD, STYLE_PLACE } };

	if (!history->write_count)
		put_line(printer->out, STYLE_PLAIN, "No write to %s was recorded.", expression);
	if (history->omitted)
		table_add_line(&table, xasprintf("... %" PRIu64 " earlier write%s, which --limit all lists",
						 history->omitted, plural(history->omitted)));
	for (size_t i = 0; i < history->write_count; i++) {
		const struct ppd_write *write = history->writes[i];
		const struct ppd_place *place = write->place;

		TABLE_ADD(&table, xasprintf("%" PRIu64, history->omitted + i + 1),
			  xasprintf("%s = %s", *write->variable ? write->variable : expression, write->value),
			  describe_line(printer, place->file, place->line),
			  describe_thread(place->thread, place->thread_name), describe_source(place->source));
	}
	table_flush(&table, printer->out);
	query_suggest(printer, arguments, "why");
}

static int ask(const struct question *question, void *result)
{
	struct ppd_history_opts opts = {
		.size = sizeof(opts),
		.where = &question->where,
		.limit = query_limit(question->arguments, &flag_write_limit, WRITES_IN_TEXT),
	};

	return ppd_list_writes(question->recording, question->expression, &opts, result);
}

const struct command command_history = {
	.name = "history",
	.summary = "list the writes to a variable",
	.help = "Lists the writes to the variable EXPR, earliest first.\n\n" EXPRESSION_HELP,
	.operands = OPERANDS_EXPRESSION,
	.flags = { WHERE_FLAGS, &flag_write_limit, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
