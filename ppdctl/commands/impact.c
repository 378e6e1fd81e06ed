/* ppdctl impact. */
#include <inttypes.h>
#include <limits.h>

#include "ppdctl/commands/dependences.h"
#include "ppdctl/output/tree.h"

static const struct flag flag_race = {
	.name = "race",
	.kind = FLAG_NUMBER,
	.placeholder = "ID",
	.help = "in place of EXPR, follow the outcome of this race",
	.least = 1,
	.most = UINT_MAX,
};

static void to_text(struct report *report, const void *result)
{
	const struct ppd_graph *graph = result;
	const struct ppd_node *unexpanded = tree_write(report, graph, TREE_OF_EFFECTS);

	if (!graph->edge_count && !unexpanded)
		put_line(report->out, STYLE_PLAIN, "No recorded statement used this value.");
	if (unexpanded) {
		report_suggest(report, "impact");
		append(&report->next, " --node %" PRIu64, unexpanded->id);
	} else if (report->arguments->operands[0]) {
		query_suggest(report, "why");
	} else {
		report_suggest(report, "races");
	}
}

static int ask(const struct question *question, void **result)
{
	struct ppd_impact_opts opts = {
		.size = sizeof(opts),
		.where = &question->where,
		.race = flag_number(question->arguments, &flag_race),
		.node = flag_number(question->arguments, &flag_node),
		.depth = depth_asked(question->arguments),
	};
	struct ppd_graph *graph;
	int code = ppd_impact(question->recording, question->expression, &opts, &graph);

	*result = graph;
	return code;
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
