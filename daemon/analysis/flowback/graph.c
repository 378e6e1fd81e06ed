/* Folds the picked steps into vertices, links them, and leaves the hidden ones out. */
#include "daemon/analysis/flowback/graph.h"

/* A statement that ran more often than this is one node, with a count. */
#define UNFOLDED_MAX 3

const struct value_question end_of_run = { "", { .at = "" } };

static struct step_vertex *vertex_of(struct step_graph *graph, uint64_t step)
{
	const struct step_group *group = walk_group_of(graph->walk, step);

	if (!group && step != ROOT_STEP)
		return NULL;

	bool is_folded = group && group->count > UNFOLDED_MAX;
	uint64_t shown = is_folded ? group->nearest : step;
	struct step_vertex *vertex = map_get_pointer(&graph->by_step, shown);

	if (!vertex) {
		vertex = *ARRAY_PUSH(graph->vertices, NEW(struct step_vertex));
		*vertex = (struct step_vertex){ shown, group, is_folded ? group->count : 0 };
		vertex->node = !group || group->kind != STEP_GLUE ? NEW(struct flow_node) : NULL;
		map_set_pointer(&graph->by_step, shown, vertex);
	}
	return vertex;
}

static uint32_t thread_of(const struct step_graph *graph, const struct step_vertex *vertex)
{
	return vertex->group ? vertex->group->thread : graph->root.node.place.thread;
}

static struct crossing *cross(struct step_graph *graph, const struct step_vertex *cause, uint64_t from,
			      const struct step_vertex *effect, uint64_t to)
{
	if (from == ROOT_STEP || thread_of(graph, cause) == thread_of(graph, effect) ||
	    cause->group->kind == STEP_SOURCE)
		return NULL;

	/* A call that hands something to another thread gets its step after its release, so it would seem to race. */
	bool is_plain_write = cause->group->kind != STEP_ATOMIC && cause->group->kind != STEP_CALL;
	struct crossing crossing = { from, to == ROOT_STEP ? graph->root.steps_before + 1 : to,
				     shadow_step_range_of(graph->walk->shadow, from)->segment, thread_of(graph, effect),
				     is_plain_write && (to != ROOT_STEP || !graph->root.is_at_end) };
	return *ARRAY_PUSH(graph->crossings, xmemdup(&crossing, sizeof(crossing)));
}

static void link_steps(struct step_graph *graph, uint64_t from, struct step_vertex *effect, uint64_t to,
		       bool is_control)
{
	struct step_vertex *cause = vertex_of(graph, from);

	if (!cause) {
		effect->has_more |= !graph->is_forward && (walk_stopped_before(graph->walk, from) ||
							   (graph->walk->depth && effect->group->kind == STEP_RETURN));
		return;
	}

	uint64_t key = hash_mix((uintptr_t)cause, (uintptr_t)effect + is_control);
	struct step_link *link = map_get_pointer(&graph->links, key);

	/* Of a folded statement's executions, the one whose value is shown decides whether the edge is a race. */
	if (cause == effect || (link && (link->is_of_shown || to != effect->step)))
		return;
	if (!link)
		map_set_pointer(&graph->links, key, link = *ARRAY_PUSH(effect->causes, NEW(struct step_link)));
	*link = (struct step_link){ cause, is_control, cross(graph, cause, from, effect, to), to == effect->step };
}

static void link_causes(void *context, uint64_t number, const struct step *step)
{
	struct step_graph *graph = context;
	struct step_vertex *effect = vertex_of(graph, number);

	/* Data first, as that is what a reader looks for. */
	for (size_t i = 1; i <= step->cause_count - graph->walk->is_data_only; i++) {
		uint64_t cause = step->causes[i % step->cause_count];

		if (cause && effect)
			link_steps(graph, cause, effect, number, i == step->cause_count);
		else if (graph->is_forward && vertex_of(graph, cause))
			vertex_of(graph, cause)->has_more = true;
	}
}

static void add_edge(struct flow_graph *found, const struct step_link *link, const struct step_vertex *effect)
{
	struct flow_edge edge = { link->cause->step, effect->step, link->is_control ? FLOW_CONTROL : FLOW_DATA };
	const struct crossing *crossing = link->crossing;

	if (crossing && !crossing->via && crossing->may_race)
		edge.kind = FLOW_RACE;
	ARRAY_PUSH(found->edges, edge);
	if (crossing && crossing->via)
		ARRAY_PUSH(found->edges, (struct flow_edge){ edge.from, edge.to, FLOW_SYNC, crossing->via });
}

/* Links the causes of `through` to `effect`, past hidden vertices. One control link on the way makes a control edge. */
static void add_edges(struct flow_graph *found, struct step_vertex *effect, const struct step_vertex *through,
		      struct step_link way)
{
	ARRAY_FOREACH(next, through->causes) {
		struct step_link link = { (*next)->cause, way.is_control || (*next)->is_control,
					  way.crossing ?: (*next)->crossing };

		if (link.cause == effect || TAKE(link.cause->visitor, effect) == effect)
			continue;
		if (link.cause->node) {
			add_edge(found, &link, effect);
		} else {
			effect->node->has_more |= link.cause->has_more;
			add_edges(found, effect, link.cause, link);
		}
	}
}

static int compare_vertices(const void *left, const void *right)
{
	const struct step_vertex *const *a = left, *const *b = right;

	return COMPARE((*a)->step, (*b)->step);
}

struct graph_root graph_root_of(struct query *query, const struct evaluator *evaluator)
{
	const struct evaluation *evaluation = &evaluator->evaluation;
	struct flow_node node = { .place = place_at(query, evaluation->place, &evaluation->thread),
				  .variable = evaluator->expression,
				  .value = evaluation->text,
				  .note = evaluation->note.sentence };

	if (!node.note && evaluation->has_unwritten_bytes && !evaluation->writers.count && !evaluator->marks_value)
		node.note = "No prepared code had written or read it by then.";
	return (struct graph_root){ ROOT_STEP,
				    node,
				    evaluation->steps,
				    evaluation->writers.items,
				    evaluation->writers.count,
				    where_is_end_of_run(&evaluator->where) };
}

struct error *graph_make(struct step_graph *graph, struct flow_graph *found)
{
	const struct graph_root *root = &graph->root;
	struct step_vertex *top = vertex_of(graph, root->step);

	if (!top || !top->node)
		return error_new(ERROR_NOT_FOUND,
				 "there is no node %ju: take the number from an answer on this recording",
				 (uintmax_t)root->step);
	*top->node = root->node;
	for (size_t i = 0; !graph->is_forward && i < root->writer_count; i++)
		if (vertex_of(graph, root->writers[i]))
			link_steps(graph, root->writers[i], top, ROOT_STEP, false);
	walk_each(graph->walk, link_causes, graph);
	ARRAY_SORT(graph->vertices, compare_vertices);
	TRY(graph_describe(graph));

	found->root = top->step;
	ARRAY_FOREACH(vertex, graph->vertices) {
		struct flow_node *node = (*vertex)->node;

		if (!node)
			continue;
		node->id = (*vertex)->step;
		node->count = (*vertex)->count;
		node->has_more = (*vertex)->has_more;
		ARRAY_PUSH(found->nodes, node);
		add_edges(found, *vertex, *vertex, (struct step_link){ 0 });
	}
	return NULL;
}
