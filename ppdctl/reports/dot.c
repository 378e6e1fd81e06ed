/* Graphs in Graphviz's language. */
#include <inttypes.h>

#include "ppdctl/output/events.h"
#include "ppdctl/output/graph.h"
#include "ppdctl/output/tree.h"
#include "ppdctl/reports/formats.h"

/* Graphviz takes minutes over a few thousand. */
#define DEFAULT_EVENTS 500

/* Part of a quoted string. In a label, Graphviz also gives a meaning to backslashes and to entities. */
static void write_escaped(FILE *out, const char *text)
{
	_cleanup_free_ char *shown = utf8_escape(text);

	for (const char *next = shown; *next; next++) {
		if (*next == '"' || *next == '\\')
			fputc('\\', out);
		if (*next == '&')
			fputs("&amp;", out);
		else
			fputc(*next, out);
	}
}

/* A left-aligned line of a label, unless it is empty. */
static _printf_(2, 3) void write_line(FILE *out, const char *format, ...)
{
	_cleanup_free_ char *text = FORMATTED(format);
	_cleanup_free_ char *cut = describe_source(text);
	write_escaped(out, cut);
	if (*cut)
		fputs("\\l", out);
}

static void write_place(FILE *out, const struct ppd_place *place, bool with_thread)
{
	_cleanup_free_ char *thread = describe_thread(with_thread ? place->thread : 0, place->thread_name);

	if (place->line)
		write_line(out, "%s:%u  %s  %s", basename(place->file), place->line, place->function, thread);
	else
		write_line(out, "%s  %s", place->function, thread);
}

static void begin(FILE *out, const char *name)
{
	fprintf(out,
		"digraph %s {\n"
		"\tgraph [fontname=sans, fontsize=11, newrank=true];\n"
		"\tnode [shape=box, style=rounded, fontname=monospace, fontsize=10];\n"
		"\tedge [fontname=sans, fontsize=9];\n",
		name);
}

/* The limits are part of the picture, whole, a few words to a line. */
static void end(FILE *out, const struct report *report)
{
	fputs("\tlabeljust=l;\n\tlabel=\"\"", out);
	ARRAY_FOREACH(limit, report->limits) {
		for (const char *rest = limit->sentence; *rest;) {
			size_t length = strchrnul(rest + strnlen(rest, 80), ' ') - rest;
			_cleanup_free_ char *line = xstrndup(rest, length);

			fputs(" + \"", out);
			write_escaped(out, line);
			fputs("\\l\"", out);
			rest += length;
		}
	}
	fputs(";\n}\n", out);
}

static void write_node(FILE *out, const struct ppd_node *node, bool is_root)
{
	_cleanup_free_ char *label = describe_node(node);

	fprintf(out, "\tn%" PRIu64 " [label=\"", node->id);
	write_line(out, "%s", label);
	write_place(out, node->place, true);
	write_line(out, "%s", node->place->source);
	if (node->count > 1)
		write_line(out, "%" PRIu64 " times", node->count);
	if (node->more)
		write_line(out, "more: ppdctl why --node %" PRIu64, node->id);
	write_line(out, "%s", node->note);
	fprintf(out, "\"%s%s];\n", is_root ? ", penwidth=2" : "", node->more ? ", style=\"rounded,dashed\"" : "");
}

static void write_edge(FILE *out, uint64_t from, uint64_t to, enum ppd_edge_kind kind, const char *via)
{
	static const char *const styles[] = {
		[PPD_EDGE_CONTROL] = ", style=dashed, color=gray50",
		[PPD_EDGE_SYNC] = ", color=royalblue, fontcolor=royalblue",
		[PPD_EDGE_RACE] = ", color=red, fontcolor=red, penwidth=2",
	};

	fprintf(out, "\tn%" PRIu64 " -> n%" PRIu64 " [class=%s, label=\"", from, to, edge_kind_name(kind));
	write_line(out, "%s", kind == PPD_EDGE_RACE ? "race" : via);
	fprintf(out, "\"%s];\n", (size_t)kind < COUNT_OF(styles) && styles[kind] ? styles[kind] : "");
}

static void write_graph(FILE *out, const char *name, const struct ppd_graph *graph)
{
	begin(out, name);
	for (size_t i = 0; i < graph->node_count; i++)
		write_node(out, graph->nodes[i], graph->nodes[i] == graph->root);
	for (size_t i = 0; i < graph->edge_count; i++) {
		const struct ppd_edge *edge = graph->edges[i];

		write_edge(out, edge->from->id, edge->to->id, edge->kind, edge->via);
	}
}

static bool draw_flowback(struct report *report, FILE *out)
{
	struct ppd_flowback_opts opts = { sizeof(opts), &report->options.where, .depth = report->options.depth };
	_cleanup_result_ struct ppd_graph *graph = NULL;
	int code = ppd_flowback(report->recording, report->options.expressions[0], &opts, &graph);

	if (report_take(report, code, graph))
		write_graph(out, "flowback", graph);
	return !code;
}

static bool draw_function(struct report *report, FILE *out)
{
	_cleanup_result_ struct ppd_function *function = NULL;
	int code = ppd_describe_function(report->recording, report->options.function, NULL, &function);

	if (report_take(report, code, function))
		write_graph(out, "static", function->graph);
	return !code;
}

/* A column for the thread of event `first`, whose events it marks as drawn. */
static void write_thread(FILE *out, const struct ppd_events *events, size_t first, bool *drawn)
{
	const struct ppd_place *owner = events->events[first]->place;
	_cleanup_free_ char *name = describe_thread(owner->thread, owner->thread_name);

	fprintf(out, "\tsubgraph cluster_%zu {\n\t\tcolor=gray80;\n\t\tlabel=\"", first);
	write_line(out, "%s%sprocess %d", name, *name ? ", " : "", owner->pid);
	fputs("\";\n", out);
	for (size_t i = first, previous = first; i < events->event_count; i++) {
		const struct ppd_place *place = events->events[i]->place;

		if (place->thread != owner->thread || place->pid != owner->pid)
			continue;

		_cleanup_free_ char *label = describe_event(events->events[i]);
		fprintf(out, "\t\tn%zu [group=%zu, label=\"", i + 1, first);
		write_line(out, "%s", label);
		write_place(out, place, false);
		fputs("\"];\n", out);
		/* Events of no known thread are in no known order. */
		if (i != first && owner->thread)
			fprintf(out, "\t\tn%zu -> n%zu [weight=10];\n", previous + 1, i + 1);
		previous = i;
		drawn[i] = true;
	}
	fputs("\t}\n", out);
}

static bool draw_order(struct report *report, FILE *out)
{
	struct ppd_order_opts opts = { sizeof(opts), report_event_limit(report, DEFAULT_EVENTS) };
	_cleanup_result_ struct ppd_order *order = NULL;
	int code = ppd_find_order(report->recording, &opts, &order);

	if (!report_take(report, code, order))
		return false;

	_cleanup_free_ bool *drawn = xcalloc(order->events->event_count + 1, sizeof(*drawn));
	begin(out, "happened_before");
	for (size_t i = 0; i < order->events->event_count; i++)
		if (!drawn[i])
			write_thread(out, order->events, i, drawn);
	for (size_t i = 0; i < order->edge_count; i++)
		write_edge(out, order->edges[i]->from + 1, order->edges[i]->to + 1, PPD_EDGE_SYNC,
			   order->edges[i]->via);
	if (order->events->omitted)
		report_add_limit(report, LIMIT_REPORT_GRAPH_CUT_SHORT, order->events->omitted);
	return true;
}

bool write_dot(struct report *report, FILE *out)
{
	bool is_drawn;

	if (!report_open(report, 0))
		return false;
	if (report->options.expressions[0])
		is_drawn = draw_flowback(report, out);
	else if (report->options.function)
		is_drawn = draw_function(report, out);
	else
		is_drawn = draw_order(report, out);
	end(out, report);
	return is_drawn;
}
