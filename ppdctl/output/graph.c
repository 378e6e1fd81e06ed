/* Writing a graph of dependences as JSON. */
#include "ppdctl/output/graph.h"

static json_t *node_to_json(const struct ppd_node *node)
{
	static const char *const kinds[] = {
		[PPD_NODE_VALUE] = "value",	  [PPD_NODE_WRITE] = "write",	[PPD_NODE_BRANCH] = "branch",
		[PPD_NODE_ARGUMENT] = "argument", [PPD_NODE_RETURN] = "return", [PPD_NODE_OUTSIDE] = "outside",
		[PPD_NODE_INITIAL] = "initial",	  [PPD_NODE_CALL] = "call",
	};

	return JSON_EXTEND(json_place(node->place), { "id", json_count(node->id) },
			   { "kind", json_text(NAME_OF(kinds, node->kind)) }, { "variable", json_text(node->variable) },
			   { "value", json_text(node->value) }, { "count", json_count(node->count) },
			   { "more", json_boolean(node->more) }, { "note", json_text(node->note) });
}

const char *edge_kind_name(enum ppd_edge_kind kind)
{
	static const char *const kinds[] = {
		[PPD_EDGE_DATA] = "data",
		[PPD_EDGE_CONTROL] = "control",
		[PPD_EDGE_SYNC] = "sync",
		[PPD_EDGE_RACE] = "race",
	};

	return NAME_OF(kinds, kind);
}

static json_t *edge_to_json(const struct ppd_edge *edge)
{
	return JSON_OBJECT({ "from", json_count(edge->from->id) }, { "to", json_count(edge->to->id) },
			   { "kind", json_text(edge_kind_name(edge->kind)) }, { "via", json_text(edge->via) });
}

json_t *graph_to_json(const void *result)
{
	const struct ppd_graph *graph = result;

	return JSON_OBJECT({ "root", json_count(graph->root->id) },
			   { "nodes", JSON_LIST(graph->nodes, graph->node_count, node_to_json) },
			   { "edges", JSON_LIST(graph->edges, graph->edge_count, edge_to_json) });
}
