/* ppdctl flowback, also called why. */
#include <inttypes.h>
#include <limits.h>

#include "ppdctl/query.h"
#include "ppdctl/tree.h"

static const struct flag flag_depth = {
	.name = "depth",
	.kind = FLAG_AMOUNT,
	.placeholder = "N|all",
	.help = "how many steps back to follow",
	.least = 1,
	.most = INT_MAX,
};

static const struct flag flag_node = {
	.name = "node",
	.kind = FLAG_NUMBER,
	.placeholder = "ID",
	.help = "in place of EXPR, go on from this node of an earlier answer",
	.least = 1,
	.most = INT64_MAX,
};

static json_t *node_to_json(const struct ppd_node *node)
{
	static const char *const kinds[] = {
		[PPD_NODE_VALUE] = "value",	  [PPD_NODE_WRITE] = "write",	[PPD_NODE_BRANCH] = "branch",
		[PPD_NODE_ARGUMENT] = "argument", [PPD_NODE_RETURN] = "return", [PPD_NODE_OUTSIDE] = "outside",
		[PPD_NODE_INITIAL] = "initial",
	};
	json_t *object = json_place(node->place);

	json_put(object, "id", json_count(node->id));
	json_put(object, "kind", json_text(NAME_OF(kinds, node->kind)));
	json_put(object, "variable", json_text(node->variable));
	json_put(object, "value", json_text(node->value));
	json_put(object, "count", json_count(node->count));
	json_put(object, "more", json_boolean(node->more));
	json_put(object, "note", json_text(node->note));
	return object;
}

static json_t *edge_to_json(const struct ppd_edge *edge)
{
	static const char *const kinds[] = {
		[PPD_EDGE_DATA] = "data",
		[PPD_EDGE_CONTROL] = "control",
		[PPD_EDGE_SYNC] = "sync",
		[PPD_EDGE_RACE] = "race",
	};
	json_t *object = json_object();

	json_put(object, "from", json_count(edge->from->id));
	json_put(object, "to", json_count(edge->to->id));
	json_put(object, "kind", json_text(NAME_OF(kinds, edge->kind)));
	json_put(object, "via", json_text(edge->via));
	return object;
}

static json_t *to_json(const void *result)
{
	const struct ppd_graph *graph = result;
	json_t *object = json_object();

	json_put(object, "root", json_count(graph->root->id));
	json_put(object, "nodes", JSON_LIST(graph->nodes, graph->node_count, node_to_json));
	json_put(object, "edges", JSON_LIST(graph->edges, graph->edge_count, edge_to_json));
	return object;
}

static bool has_race(const struct ppd_graph *graph)
{
	for (size_t i = 0; i < graph->edge_count; i++)
		if (graph->edges[i]->kind == PPD_EDGE_RACE)
			return true;
	return false;
}

static void to_text(struct report *report, const void *result)
{
	const struct ppd_node *unexpanded = tree_write(report, result);

	if (unexpanded) {
		report_suggest(report, "why");
		append(&report->next, " --node %" PRIu64, unexpanded->id);
	} else if (has_race(result) || !report->arguments->operands[0]) {
		report_suggest(report, "races");
	} else {
		query_suggest(report, "history");
	}
}

static int ask(const struct question *question, void **result)
{
	uint64_t depth = flag_number(question->arguments, &flag_depth);
	struct ppd_flowback_opts opts = {
		.size = sizeof(opts),
		.where = &question->where,
		.node = flag_number(question->arguments, &flag_node),
		.depth = depth == FLAG_ALL ? PPD_DEPTH_ALL : depth,
	};
	struct ppd_graph *graph;
	int code = ppd_flowback(question->recording, question->expression, &opts, &graph);

	*result = graph;
	return code;
}

static int run(const struct arguments *arguments)
{
	if (!arguments->operands[0] && !flag_text(arguments, &flag_node))
		return usage_error(arguments->command, "flowback needs an expression, or --node");
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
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
