/* The `uses` and `static_graph` queries. */
#include "daemon/analysis/static/static_graph.h"
#include "daemon/analysis/static/uses.h"
#include "daemon/worker/replies/query_kind.h"

_Static_assert((int)USE_DECLARATION == PPD__USE__KIND__DECLARATION, "the kinds of use have the protocol's numbers");

static struct error *find_uses(struct query *query, const Ppd__Query *asked, void *findings)
{
	return uses_find(query, asked->uses->name, findings);
}

static void reply_uses(const void *findings, Ppd__Answer *answer)
{
	answer->uses = MESSAGE_NEW(uses);
	ARRAY_FOREACH(found, *(const use_list *)findings) {
		Ppd__Use *use = APPEND(answer->uses, uses, MESSAGE_NEW(use));

		use->place = reply_place(&found->place);
		use->kind = (Ppd__Use__Kind)found->kind;
		use->variable = (char *)found->variable;
	}
}

const struct query_kind uses_query = {
	.findings_size = sizeof(use_list),
	.find = find_uses,
	.reply = reply_uses,
	.needs_code = true,
};

static struct error *find_static_graph(struct query *query, const Ppd__Query *asked, void *findings)
{
	return static_graph_find(query, asked->static_graph->function, findings);
}

static Ppd__Graph *reply_dependences(const struct static_graph *graph)
{
	static const Ppd__Node__Kind kinds[] = {
		[STATIC_WRITE] = PPD__NODE__KIND__WRITE,       [STATIC_BRANCH] = PPD__NODE__KIND__BRANCH,
		[STATIC_ARGUMENT] = PPD__NODE__KIND__ARGUMENT, [STATIC_RETURN] = PPD__NODE__KIND__RETURN,
		[STATIC_CALL] = PPD__NODE__KIND__CALL,
	};
	Ppd__Graph *reply = MESSAGE_NEW(graph);

	reply->root = STATIC_ENTRY;
	ARRAY_FOREACH(found, graph->nodes) {
		Ppd__Node *node = APPEND(reply, nodes, MESSAGE_NEW(node));

		node->id = reply->n_nodes;
		node->place = reply_place(&found->place);
		node->kind = kinds[found->kind];
		node->variable = (char *)found->variable;
	}
	ARRAY_FOREACH(found, graph->edges) {
		Ppd__Edge *edge = APPEND(reply, edges, MESSAGE_NEW(edge));

		edge->from = found->from;
		edge->to = found->to;
		edge->kind = found->kind == STATIC_CONTROL ? PPD__EDGE__KIND__CONTROL : PPD__EDGE__KIND__DATA;
	}
	return reply;
}

static void reply_static_graph(const void *findings, Ppd__Answer *answer)
{
	const struct static_function *function = findings;
	Ppd__StaticGraph *reply = answer->static_graph = MESSAGE_NEW(static_graph);

	reply->graph = reply_dependences(&function->graph);
	SHARE_ARRAY(reply, reads, function->reads);
	SHARE_ARRAY(reply, writes, function->writes);
	SHARE_ARRAY(reply, calls, function->calls);
}

const struct query_kind static_graph_query = {
	.findings_size = sizeof(struct static_function),
	.find = find_static_graph,
	.reply = reply_static_graph,
	.needs_code = true,
};
