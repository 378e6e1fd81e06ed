/* Answers `why`, also called `flowback`: walks back from a value, or from a node of an earlier answer. */
#include "daemon/analysis/flowback/graph.h"

struct error *flowback_find(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	bool expands = question->node && question->node != ROOT_STEP;
	_cleanup_(walk_clear) struct step_walk walk = { .depth = question->depth };
	struct graph_root root = { .step = question->node };
	struct evaluator evaluator;

	TRY(values_prepare(query, expands ? &end_of_run : &question->value, &evaluator));
	if (!expands) {
		TRY(evaluator_run(&evaluator, NULL, "finding the value"));
		root = graph_root_of(query, &evaluator);
	}
	TRY(walk_init_on_index(&walk, query));
	if (expands)
		walk_back(&walk, &question->node, 1, true);
	else
		walk_back(&walk, root.writers, root.writer_count, false);
	return graph_make(&(struct step_graph){ &walk, root }, found);
}
