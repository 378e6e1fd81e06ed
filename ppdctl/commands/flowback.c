/* ppdctl flowback, also called why. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/output/graph.h"
#include "ppdctl/output/tree.h"

static bool has_race(const struct ppd_graph *graph)
{
	for (size_t i = 0; i < graph->edge_count; i++)
		if (graph->edges[i]->kind == PPD_EDGE_RACE)
			return true;
	return false;
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_node *unexpanded = tree_write(printer, result, TREE_OF_CAUSES);

	if (unexpanded) {
		printer_suggest(printer, "why");
		append(&printer->next, " --node %" PRIu64, unexpanded->id);
	} else if (has_race(result) || !arguments->operands[0]) {
		printer_suggest(printer, "races");
	} else {
		query_suggest(printer, arguments, "history");
	}
}

static int ask(const struct question *question, void *result)
{
	struct ppd_flowback_opts opts = {
		.size = sizeof(opts),
		.where = &question->where,
		.node = flag_number(question->arguments, &flag_node),
		.depth = query_depth(question->arguments),
	};

	return ppd_flowback(question->recording, question->expression, &opts, result);
}

static int run(const struct arguments *arguments)
{
	if (!arguments->operands[0] == !flag_text(arguments, &flag_node))
		return usage_error(arguments->command, "flowback needs an expression, or --node in its place");
	return query_run(&(struct query){ ask, graph_to_json, to_text }, arguments);
}

const struct command command_flowback = {
	.name = "flowback",
	.alias = "why",
	.summary = "show the statements that produced a value",
	.help = "Shows the statements that produced the value of EXPR, as a tree with each statement's causes\n"
		"under it. It follows data and control dependences, through calls and across threads.\n"
		"\n" EXPRESSION_HELP,
	.operands = OPERANDS_OPTIONAL_EXPRESSION,
	.flags = { WHERE_FLAGS, &flag_depth, &flag_node, QUERY_FLAGS },
	.run = run,
};
