/* ppdctl impact. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/output/graph.h"
#include "ppdctl/output/tree.h"

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_graph *graph = result;
	const struct ppd_node *unexpanded = tree_write(printer, graph, TREE_OF_EFFECTS);

	if (!graph->edge_count && !unexpanded)
		put_line(printer->out, STYLE_PLAIN, "No recorded statement used this value.");
	if (unexpanded) {
		printer_suggest(printer, "impact");
		append(&printer->next, " --node %" PRIu64, unexpanded->id);
	} else if (arguments->operands[0]) {
		query_suggest(printer, arguments, "why");
	} else {
		printer_suggest(printer, "races");
	}
}

static int ask(const struct question *question, void *result)
{
	struct ppd_impact_opts opts = {
		.size = sizeof(opts),
		.where = &question->where,
		.race = flag_number(question->arguments, &flag_race),
		.node = flag_number(question->arguments, &flag_node),
		.depth = query_depth(question->arguments),
	};

	return ppd_impact(question->recording, question->expression, &opts, result);
}

static int run(const struct arguments *arguments)
{
	if (!!arguments->operands[0] + !!flag_text(arguments, &flag_node) + !!flag_text(arguments, &flag_race) != 1)
		return usage_error(arguments->command, "impact starts from one of an expression, --race and --node");
	return query_run(&(struct query){ ask, graph_to_json, to_text }, arguments);
}

const struct command command_impact = {
	.name = "impact",
	.summary = "show the statements that a value went on to affect",
	.help = "Shows the statements that the value of EXPR went on to affect, as a tree with each statement's\n"
		"effects under it.\n"
		"\n" EXPRESSION_HELP,
	.operands = OPERANDS_OPTIONAL_EXPRESSION,
	.flags = { WHERE_FLAGS, &flag_depth, &flag_node, &flag_race, QUERY_FLAGS },
	.run = run,
};
