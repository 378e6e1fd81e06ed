/* Folds the picked steps into vertices, links them, and leaves the hidden ones out. */
#include "daemon/analysis/flowback/graph.h"

/* A statement that ran more often than this is one node, with a count. */
#define UNFOLDED_MAX 3

static struct vertex *vertex_of(struct graph *graph, uint64_t step)
{
	const struct group *group = walk_group_of(graph->walk, step);

	if (!group && step != ROOT_STEP)
		return NULL;

	bool is_folded = group && group->count > UNFOLDED_MAX;
	uint64_t shown = is_folded ? group->nearest : step;
	struct vertex *vertex = map_get_pointer(&graph->by_step, shown);

	if (!vertex) {
		vertex = *ARRAY_PUSH(graph->vertices, NEW(struct vertex));
		*vertex = (struct vertex){ shown, group, is_folded ? group->count : 0 };
		vertex->node = !group || group->kind != STEP_GLUE ? MESSAGE_NEW(node) : NULL;
		map_set_pointer(&graph->by_step, shown, vertex);
	}
	return vertex;
}

static uint32_t thread_of(const struct graph *graph, const struct vertex *vertex)
{
	return vertex->group ? vertex->group->thread : graph->walk->tracer->evaluator.evaluation.thread;
}

static struct crossing *cross(struct graph *graph, const struct vertex *cause, uint64_t from,
			      const struct vertex *effect, uint64_t to)
{
	const struct evaluator *evaluator = &graph->walk->tracer->evaluator;

	if (from == ROOT_STEP || thread_of(graph, cause) == thread_of(graph, effect) ||
	    cause->group->kind == STEP_SOURCE)
		return NULL;

	/* A call that hands something to another thread is a step only once it has released. */
	bool is_plain_write = cause->group->kind != STEP_ATOMIC && cause->group->kind != STEP_CALL;
	struct crossing crossing = { from, to == ROOT_STEP ? evaluator->evaluation.steps + 1 : to,
				     shadow_step_range_of(&evaluator->shadow, from)->segment, thread_of(graph, effect),
				     is_plain_write && (to != ROOT_STEP || !where_is_end_of_run(evaluator->where)) };
	return *ARRAY_PUSH(graph->crossings, xmemdup(&crossing, sizeof(crossing)));
}

static void link_steps(struct graph *graph, uint64_t from, struct vertex *effect, uint64_t to, bool is_control)
{
	struct vertex *cause = vertex_of(graph, from);

	if (!cause) {
		effect->has_more |= !graph->is_forward && (walk_stopped_before(graph->walk, from) ||
							   (graph->walk->depth && effect->group->kind == STEP_RETURN));
		return;
	}

	uint64_t key = hash_mix((uintptr_t)cause, (uintptr_t)effect + is_control);
	struct link *link = map_get_pointer(&graph->links, key);

	/* Of a folded statement's executions, the one whose value is shown decides whether the edge is a race. */
	if (cause == effect || (link && (link->is_of_shown || to != effect->step)))
		return;
	if (!link)
		map_set_pointer(&graph->links, key, link = *ARRAY_PUSH(effect->causes, NEW(struct link)));
	*link = (struct link){ cause, is_control, cross(graph, cause, from, effect, to), to == effect->step };
}

static void link_causes(void *context, uint64_t number, const struct step *step)
{
	struct graph *graph = context;
	struct vertex *effect = vertex_of(graph, number);

	/* Data first, as that is what a reader looks for. */
	for (size_t i = 1; i <= step->cause_count - graph->walk->is_data_only; i++) {
		uint64_t cause = step->causes[i % step->cause_count];

		if (cause && effect)
			link_steps(graph, cause, effect, number, i == step->cause_count);
		else if (graph->is_forward && vertex_of(graph, cause))
			vertex_of(graph, cause)->has_more = true;
	}
}

static void add_edge(Ppd__Graph *answer, const struct link *link, const struct vertex *effect)
{
	Ppd__Edge *edge = APPEND(answer, edges, MESSAGE_NEW(edge));
	const struct crossing *crossing = link->crossing;

	edge->from = link->cause->step;
	edge->to = effect->step;
	edge->kind = link->is_control ? PPD__EDGE__KIND__CONTROL : PPD__EDGE__KIND__DATA;
	if (crossing && !crossing->via && crossing->may_race)
		edge->kind = PPD__EDGE__KIND__RACE;
	if (crossing && crossing->via) {
		Ppd__Edge *order = APPEND(answer, edges, xmemdup(edge, sizeof(*edge)));

		order->kind = PPD__EDGE__KIND__SYNC;
		order->via = crossing->via;
	}
}

/* A way through hidden vertices is a control dependence if any link of it is. */
static void add_edges(Ppd__Graph *answer, struct vertex *effect, const struct vertex *through, struct link way)
{
	ARRAY_FOREACH(next, through->causes) {
		struct link link = { (*next)->cause, way.is_control || (*next)->is_control,
				     way.crossing ?: (*next)->crossing };

		if (link.cause == effect || TAKE(link.cause->visitor, effect) == effect)
			continue;
		if (link.cause->node) {
			add_edge(answer, &link, effect);
		} else {
			effect->node->more |= link.cause->has_more;
			add_edges(answer, effect, link.cause, link);
		}
	}
}

static void describe_root(struct vertex *root, const struct evaluator *evaluator)
{
	root->node->kind = PPD__NODE__KIND__VALUE;
	root->node->variable = (char *)evaluator->expression;
	root->node->value = evaluator->evaluation.text;
	root->node->place = evaluator->evaluation.place;
	root->node->note = evaluator->evaluation.note;
	if (!root->node->note && evaluator->evaluation.has_unwritten_bytes && !evaluator->evaluation.writers.count &&
	    !evaluator->at_moment)
		root->node->note = "No prepared code had written or read it by then.";
}

static int compare_vertices(const void *left, const void *right)
{
	const struct vertex *const *a = left, *const *b = right;

	return COMPARE((*a)->step, (*b)->step);
}

struct error *graph_answer(struct walk *walk, uint64_t root, bool is_forward, Ppd__Graph *answer)
{
	static struct graph graph;
	const struct evaluator *evaluator = &walk->tracer->evaluator;

	graph = (struct graph){ .walk = walk, .is_forward = is_forward };

	struct vertex *top = vertex_of(&graph, root);
	if (!top || !top->node)
		return error_new(ERROR_NOT_FOUND,
				 "there is no node %ju: take the number from an answer on this recording",
				 (uintmax_t)root);
	if (root == ROOT_STEP)
		describe_root(top, evaluator);
	for (size_t i = 0; root == ROOT_STEP && !is_forward && i < evaluator->evaluation.writers.count; i++)
		if (vertex_of(&graph, evaluator->evaluation.writers.items[i]))
			link_steps(&graph, evaluator->evaluation.writers.items[i], top, ROOT_STEP, false);
	walk_each(walk, link_causes, &graph);

	ARRAY_SORT(graph.vertices, compare_vertices);
	TRY(graph_describe(&graph));

	answer->root = top->step;
	ARRAY_FOREACH(vertex, graph.vertices) {
		if (!(*vertex)->node)
			continue;
		(*vertex)->node->id = (*vertex)->step;
		(*vertex)->node->count = (*vertex)->count;
		(*vertex)->node->more = (*vertex)->has_more;
		APPEND(answer, nodes, (*vertex)->node);
		add_edges(answer, *vertex, *vertex, (struct link){ 0 });
	}
	return NULL;
}
