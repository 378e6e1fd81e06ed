/* ppdctl print. */
#include "ppdctl/commands/query.h"

static json_t *to_json(const void *result)
{
	const struct ppd_value *value = result;

	return JSON_EXTEND(json_place(value->place), { "expression", json_text(value->expression) },
			   { "value", json_text(value->value) }, { "type", json_text(value->type) },
			   { "note", json_text(value->note) });
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_value *value = result;
	const struct ppd_place *place = value->place;
	struct table table = { .indent = "  ", .styles = { [1] = STYLE_PLACE } };

	put_line(printer->out, STYLE_BOLD, "%s = %s", value->expression, value->value);
	if (*value->type || place->line)
		TABLE_ADD(&table, xstrdup(value->type), describe_line(printer, place->file, place->line),
			  xstrdup(place->function), describe_thread(place->thread, place->thread_name));

	_cleanup_free_ char *source = describe_source(place->source);
	if (*source)
		table_add_line(&table, xasprintf("%u | %s", place->line, source));
	table_flush(&table, printer->out);
	if (*value->note)
		put_line(printer->out, STYLE_PLAIN, "  note: %s", value->note);
	query_suggest(printer, arguments, "why");
}

static int ask(const struct question *question, void *result)
{
	struct ppd_print_opts opts = { .size = sizeof(opts), .where = &question->where };

	return ppd_print(question->recording, question->expression, &opts, result);
}

const struct command command_print = {
	.name = "print",
	.summary = "show the value of an expression",
	.help = "Shows the value that EXPR had at a moment of the run.\n\n" EXPRESSION_HELP,
	.operands = OPERANDS_EXPRESSION,
	.flags = { WHERE_FLAGS, QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
