/* ppdctl uses. */
#include "ppdctl/commands/query.h"

static const char *const kinds[] = {
	[PPD_USE_READ] = "read",
	[PPD_USE_WRITE] = "write",
	[PPD_USE_ADDRESS] = "address",
	[PPD_USE_DECLARATION] = "declaration",
};

static json_t *use_to_json(const struct ppd_use *use)
{
	return JSON_EXTEND(json_place(use->place), { "kind", json_text(NAME_OF(kinds, use->kind)) },
			   { "variable", json_text(use->variable) });
}

static json_t *to_json(const void *result)
{
	const struct ppd_uses *uses = result;

	return JSON_OBJECT({ "uses", JSON_LIST(uses->uses, uses->use_count, use_to_json) });
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_uses *uses = result;
	struct table table = { .styles = { STYLE_PLACE, [2] = STYLE_BOLD } };

	if (!uses->use_count)
		put_line(printer->out, STYLE_PLAIN, "No statement names %s.", arguments->operands[0]);
	for (size_t i = 0; i < uses->use_count; i++) {
		const struct ppd_use *use = uses->uses[i];

		TABLE_ADD(&table, describe_line(printer, use->place->file, use->place->line),
			  xstrdup(use->place->function),
			  xasprintf("%s of %s", NAME_OF(kinds, use->kind), use->variable),
			  describe_source(use->place->source));
	}
	table_flush(&table, printer->out);
	query_suggest(printer, arguments, "history");
}

static int ask(const struct question *question, void *result)
{
	return ppd_list_uses(question->recording, question->expression, NULL, result);
}

const struct command command_uses = {
	.name = "uses",
	.summary = "list where a variable is defined and used",
	.help = "Lists the statements that read or write the variable NAME, or take its address, whether or not\n"
		"they ran.\n",
	.operands = OPERANDS_NAME,
	.flags = { QUERY_FLAGS },
	.query = &(const struct query){ ask, to_json, to_text },
};
