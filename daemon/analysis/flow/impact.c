/* Answers `impact`. */
#include "daemon/analysis/flow/graph.h"

struct error *answer_impact(struct query *query, const Ppd__ImpactRequest *request, Ppd__Graph *answer)
{
	static struct where where;
	static struct walk walk;

	if (request->race || request->node)
		return error_new(
			ERROR_UNSUPPORTED,
			"this release follows the impact only of an expression: name one, and a line with --at");
	TRY(inquiry_open(query));
	TRY(where_open(&where, request->where));
	if (where_is_end_of_run(&where))
		return error_new(ERROR_USAGE,
				 "nothing happens after the end of the run: say with --at where the value is");

	struct tracer *tracer = tracer_new(&where, request->expression);
	tracer->witness.at_moment = tracer_mark_value;
	TRY(witness_ask(&tracer->witness, "tracing"));

	walk.depth = request->all ? 0 : request->depth ?: WALK_DEFAULT_DEPTH;
	TRY(walk_init(&walk, tracer));
	walk_forward(&walk);
	return graph_answer(&walk, ROOT_STEP, true, answer);
}
