/* ppdctl graph: the happened-before graph of the run, or the static graph of a function. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/output/events.h"
#include "ppdctl/output/graph.h"
#include "ppdctl/output/tree.h"

static json_t *order_edge_to_json(const struct ppd_order_edge *edge)
{
	return JSON_OBJECT({ "from", json_count(edge->from + 1) }, { "to", json_count(edge->to + 1) },
			   { "kind", json_text(edge_kind_name(PPD_EDGE_SYNC)) }, { "via", json_text(edge->via) });
}

static json_t *order_to_json(const void *result)
{
	const struct ppd_order *order = result;
	json_t *nodes = JSON_LIST(order->events->events, order->events->event_count, event_to_json);

	for (size_t i = 0; i < json_array_size(nodes); i++)
		json_put(json_array_get(nodes, i), "id", json_count(i + 1));
	return JSON_OBJECT({ "nodes", nodes },
			   { "edges", JSON_LIST(order->edges, order->edge_count, order_edge_to_json) },
			   { "omitted", json_count(order->events->omitted) });
}

static void order_to_text(struct printer *printer, _unused_ const struct arguments *arguments, const void *result)
{
	const struct ppd_order *order = result;
	const struct ppd_events *events = order->events;
	_cleanup_free_ char **after = xcalloc(events->event_count + 1, sizeof(*after));
	struct table table = { .styles = { STYLE_FAINT, [2] = STYLE_BOLD, STYLE_PLACE } };

	for (size_t i = 0; i < order->edge_count; i++) {
		const struct ppd_order_edge *edge = order->edges[i];

		append(&after[edge->to], "%s %zu (thread %u%s%s)", after[edge->to] ? "," : "after", edge->from + 1,
		       events->events[edge->from]->place->thread, *edge->via ? ", via " : "", edge->via);
	}
	for (size_t i = 0; i < events->event_count; i++) {
		const struct ppd_place *place = events->events[i]->place;

		TABLE_ADD(&table, xasprintf("%zu", i + 1), describe_thread(place->thread, place->thread_name),
			  describe_event(events->events[i]), describe_line(printer, place->file, place->line),
			  after[i]);
	}
	note_omitted_events(&table, events);
	table_flush(&table, printer->out);
	put_line(printer->out, STYLE_BOLD, "%zu event%s, with %zu edge%s between threads.", events->event_count,
		 plural(events->event_count), order->edge_count, plural(order->edge_count));
	printer_suggest(printer, "races");
}

static int ask_order(const struct question *question, void *result)
{
	struct ppd_order_opts opts = { sizeof(opts),
				       query_limit(question->arguments, &flag_event_limit, EVENTS_IN_TEXT) };

	return ppd_find_order(question->recording, &opts, result);
}

static json_t *function_to_json(const void *result)
{
	const struct ppd_function *function = result;

	return JSON_EXTEND(graph_to_json(function->graph),
			   { "reads", JSON_LIST(function->reads, function->read_count, json_text) },
			   { "writes", JSON_LIST(function->writes, function->write_count, json_text) },
			   { "calls", JSON_LIST(function->calls, function->call_count, json_text) });
}

static char *describe_causes(const struct ppd_node *node, enum ppd_edge_kind kind)
{
	char *list = NULL;

	for (size_t i = 0; i < node->cause_count; i++) {
		if (node->causes[i]->kind != kind)
			continue;
		if (!list)
			append(&list, "%s:", edge_kind_name(kind));
		append(&list, " %" PRIu64, node->causes[i]->from->id);
	}
	return list;
}

static void write_names(FILE *out, const char *heading, const char *const *names, size_t count)
{
	put(out, STYLE_BOLD, "%s:", heading);
	for (size_t i = 0; i < count; i++)
		put(out, STYLE_PLAIN, "%s %s", i ? "," : "", names[i]);
	put_line(out, STYLE_PLAIN, "%s", count ? "" : " nothing");
}

static void function_to_text(struct printer *printer, _unused_ const struct arguments *arguments, const void *result)
{
	const struct ppd_function *function = result;
	struct table table = { .styles = { STYLE_FAINT, STYLE_PLACE, STYLE_BOLD, [5] = STYLE_FAINT } };

	for (size_t i = 0; i < function->graph->node_count; i++) {
		const struct ppd_node *node = function->graph->nodes[i];

		TABLE_ADD(&table, xasprintf("%" PRIu64, node->id),
			  describe_line(printer, node->place->file, node->place->line), describe_node(node),
			  describe_causes(node, PPD_EDGE_DATA), describe_causes(node, PPD_EDGE_CONTROL),
			  describe_source(node->place->source));
	}
	table_flush(&table, printer->out);
	fputc('\n', printer->out);
	write_names(printer->out, "May read", function->reads, function->read_count);
	write_names(printer->out, "May write", function->writes, function->write_count);
	write_names(printer->out, "Calls", function->calls, function->call_count);
	printer_suggest(printer, "uses NAME");
}

static int ask_function(const struct question *question, void *result)
{
	return ppd_describe_function(question->recording, flag_text(question->arguments, &flag_static), NULL, result);
}

static int run(const struct arguments *arguments)
{
	if (flag_text(arguments, &flag_static))
		return query_run(&(struct query){ ask_function, function_to_json, function_to_text }, arguments);
	return query_run(&(struct query){ ask_order, order_to_json, order_to_text }, arguments);
}

const struct command command_graph = {
	.name = "graph",
	.summary = "show the happened-before graph, or a function's static graph",
	.help = "Lists the recording's events, each with the events of other threads that it came directly after.\n"
		"With --static, lists a function's statements, each with those that it may depend on.\n",
	.flags = { &flag_static, &flag_event_limit, QUERY_FLAGS },
	.run = run,
};
