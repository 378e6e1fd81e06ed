/* Asking for the graphs of dependences, and linking their nodes. */
#include <inttypes.h>

#include "common/map.h"
#include "libppdclient/query.h"

static const struct ppd_node *read_node(struct pool *pool, const Ppd__Node *node)
{
	return POOL_COPY(pool, (struct ppd_node){
				       .id = node->id,
				       .place = read_place(pool, node->place),
				       .kind = (enum ppd_node_kind)node->kind,
				       .variable = node->variable,
				       .value = node->value,
				       .count = node->count ?: 1,
				       .more = node->more,
				       .note = node->note,
			       });
}

static struct error *find_node(const struct map *nodes, uint64_t id, const struct ppd_node **node)
{
	*node = map_get_pointer(nodes, id);
	return *node ? NULL : error_new(ERROR_FORMAT, "ppdd's graph names node %" PRIu64 ", and lacks it", id);
}

/* Also counts each node's causes and effects. */
static struct error *read_edges(struct pool *pool, const Ppd__Graph *message, const struct map *nodes,
				struct ppd_graph *graph)
{
	const struct ppd_edge **edges = pool_allocate(pool, message->n_edges * sizeof(void *));

	for (size_t i = 0; i < message->n_edges; i++) {
		struct ppd_edge *edge = pool_allocate(pool, sizeof(*edge));

		TRY(find_node(nodes, message->edges[i]->from, &edge->from));
		TRY(find_node(nodes, message->edges[i]->to, &edge->to));
		edge->kind = (enum ppd_edge_kind)message->edges[i]->kind;
		edge->via = message->edges[i]->via;
		((struct ppd_node *)edge->to)->cause_count++;
		((struct ppd_node *)edge->from)->effect_count++;
		edges[i] = edge;
	}
	graph->edge_count = message->n_edges;
	graph->edges = edges;
	return NULL;
}

static void link_nodes(struct pool *pool, const struct ppd_graph *graph)
{
	for (size_t i = 0; i < graph->node_count; i++) {
		struct ppd_node *node = (struct ppd_node *)graph->nodes[i];

		node->causes = pool_allocate(pool, TAKE(node->cause_count, 0) * sizeof(void *));
		node->effects = pool_allocate(pool, TAKE(node->effect_count, 0) * sizeof(void *));
	}
	for (size_t i = 0; i < graph->edge_count; i++) {
		struct ppd_node *effect = (struct ppd_node *)graph->edges[i]->to;
		struct ppd_node *cause = (struct ppd_node *)graph->edges[i]->from;

		((const struct ppd_edge **)effect->causes)[effect->cause_count++] = graph->edges[i];
		((const struct ppd_edge **)cause->effects)[cause->effect_count++] = graph->edges[i];
	}
}

struct error *read_graph(struct pool *pool, const Ppd__Graph *message, struct ppd_graph *graph)
{
	_cleanup_(map_clear) struct map nodes = { 0 };

	graph->node_count = message->n_nodes;
	graph->nodes = READ_LIST(pool, message, nodes, read_node);
	for (size_t i = 0; i < graph->node_count; i++)
		map_set_pointer(&nodes, graph->nodes[i]->id, graph->nodes[i]);

	TRY(find_node(&nodes, message->root, &graph->root));
	TRY(read_edges(pool, message, &nodes, graph));
	link_nodes(pool, graph);
	return NULL;
}

int ppd_flowback(struct ppd_recording *recording, const char *expression, const struct ppd_flowback_opts *opts,
		 struct ppd_graph **graph)
{
	Ppd__FlowbackRequest request = PPD__FLOWBACK_REQUEST__INIT;
	struct ppd_flowback_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.expression = (char *)expression;
	request.where = query_where(&query, options.where);
	request.node = options.node;
	request.all = options.depth == PPD_DEPTH_ALL;
	request.depth = request.all ? 0 : options.depth;
	return api_return(QUERY_RUN(&query, FLOWBACK, flowback, &request, read_graph, graph));
}

int ppd_impact(struct ppd_recording *recording, const char *expression, const struct ppd_impact_opts *opts,
	       struct ppd_graph **graph)
{
	Ppd__ImpactRequest request = PPD__IMPACT_REQUEST__INIT;
	struct ppd_impact_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.expression = (char *)expression;
	request.where = query_where(&query, options.where);
	request.race = options.race;
	request.node = options.node;
	request.all = options.depth == PPD_DEPTH_ALL;
	request.depth = request.all ? 0 : options.depth;
	return api_return(QUERY_RUN(&query, IMPACT, impact, &request, read_graph, graph));
}

int ppd_find_path(struct ppd_recording *recording, const char *from, const char *to, const struct ppd_path_opts *opts,
		  struct ppd_graph **graph)
{
	Ppd__ChainRequest request = PPD__CHAIN_REQUEST__INIT;
	struct ppd_path_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.from_expression = (char *)from;
	request.from = query_where(&query, options.from);
	request.to_expression = (char *)to;
	request.to = query_where(&query, options.to);
	request.data_only = options.data_only;
	return api_return(QUERY_RUN(&query, CHAIN, chain, &request, read_graph, graph));
}
