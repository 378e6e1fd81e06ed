/* Answers `flowback`. */
#include "daemon/analysis/flowback/graph.h"

struct error *answer_flowback(struct query *query, const Ppd__FlowbackRequest *request, Ppd__Graph *answer)
{
	static const Ppd__Where end_of_run = PPD__WHERE__INIT;
	static struct walk walk;
	bool expands = request->node && request->node != ROOT_STEP;
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, expands ? &end_of_run : request->where, request->expression));
	if (!expands)
		TRY(evaluator_ask(&tracer->evaluator, "finding the value"));

	const struct evaluation *evaluation = &tracer->evaluator.evaluation;
	walk.depth = request->all ? 0 : request->depth ?: WALK_DEFAULT_DEPTH;
	TRY(walk_init(&walk, tracer));
	if (expands)
		walk_back(&walk, &request->node, 1, true);
	else
		walk_back(&walk, evaluation->writers.items, evaluation->writers.count, false);
	return graph_answer(&walk, expands ? request->node : ROOT_STEP, false, answer);
}
