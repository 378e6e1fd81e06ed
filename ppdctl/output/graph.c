/* Writing a graph of dependences as JSON. */
#include "ppdctl/output/graph.h"

static json_t *node_to_json(const struct ppd_node *node)
{
	static const char *const kinds[] = {
		[PPD_NODE_VALUE] = "value",	  [PPD_NODE_WRITE] = "write",	[PPD_NODE_BRANCH] = "branch",
		[PPD_NODE_ARGUMENT] = "argument", [PPD_NODE_RETURN] = "return", [PPD_NODE_OUTSIDE] = "outside",
		[PPD_NODE_INITIAL] = "initial",	  [PPD_NODE_CALL] = "call",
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
	json_t *object = json_object();

	json_put(object, "from", json_count(edge->from->id));
	json_put(object, "to", json_count(edge->to->id));
	json_put(object, "kind", json_text(edge_kind_name(edge->kind)));
	json_put(object, "via", json_text(edge->via));
	return object;
}

json_t *graph_to_json(const void *result)
{
	const struct ppd_graph *graph = result;
	json_t *object = json_object();

	json_put(object, "root", json_count(graph->root->id));
	json_put(object, "nodes", JSON_LIST(graph->nodes, graph->node_count, node_to_json));
	json_put(object, "edges", JSON_LIST(graph->edges, graph->edge_count, edge_to_json));
	return object;
}
