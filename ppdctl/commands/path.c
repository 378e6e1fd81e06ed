/* ppdctl path. */
#include "ppdctl/commands/query.h"
#include "ppdctl/output/graph.h"
#include "ppdctl/output/tree.h"

static json_t *to_json(const void *result)
{
	const struct ppd_graph *graph = result;

	return JSON_EXTEND(graph_to_json(graph), { "found", json_boolean(graph->edge_count) });
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_graph *graph = result;
	char *const *operands = arguments->operands;

	if (graph->edge_count)
		tree_write(printer, graph, TREE_OF_CAUSES);
	else
		put_line(printer->out, STYLE_PLAIN, "No chain of %sdependences leads from %s to %s in this run.",
			 flag_text(arguments, &flag_data_only) ? "data " : "", operands[0], operands[1]);
	query_suggest(printer, arguments, "slice");
}

static int ask(const struct question *question, void *result)
{
	const struct arguments *arguments = question->arguments;
	struct ppd_where from = {
		.size = sizeof(from),
		.at = flag_text(arguments, &flag_from),
		.thread = flag_number(arguments, &flag_from_thread),
	};
	struct ppd_path_opts opts = { sizeof(opts), &from, &question->where, flag_text(arguments, &flag_data_only) };

	return ppd_find_path(question->recording, arguments->operands[0], arguments->operands[1], &opts, result);
}

static int run(const struct arguments *arguments)
{
	if (!flag_text(arguments, &flag_from))
		return usage_error(arguments->command,
				   "path needs the moment of its first expression: give --from FILE:LINE");
	return check_position(arguments, &flag_from) ?: query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_path = {
	.name = "path",
	.summary = "show how one value led to another",
	.help = "Shows the shortest chain of dependences from the value of the expression FROM to that of TO, or\n"
		"says that there is none. --from gives the moment of FROM, and --at or --crash that of TO, which\n"
		"is otherwise the end of the run.\n",
	.operands = OPERANDS_TWO_EXPRESSIONS,
	.flags = { &flag_from, &flag_from_thread, WHERE_FLAGS, &flag_data_only, QUERY_FLAGS },
	.run = run,
};
