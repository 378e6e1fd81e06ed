/* Answers `flowback`. */
#include "daemon/analysis/flow/graph.h"

static void stop(_unused_ struct tracer *tracer, _unused_ const struct subject *subject)
{
	replay_stop(NULL);
}

static struct error *trace_up_to(struct tracer *tracer, uint64_t step)
{
	tracer->wanted = step;
	tracer->visit = stop;
	return witness_replay(&tracer->witness, "tracing");
}

struct error *answer_flowback(struct query *query, const Ppd__FlowbackRequest *request, Ppd__Graph *answer)
{
	static const Ppd__Where end_of_run = PPD__WHERE__INIT;
	static struct where where;
	static struct walk walk;
	bool expands = request->node && request->node != ROOT_STEP;

	TRY(inquiry_open(query));
	TRY(where_open(&where, expands ? &end_of_run : request->where));

	struct tracer *tracer = tracer_new(&where, request->expression);
	const struct glimpse *glimpse = &tracer->witness.glimpse;
	TRY(expands ? trace_up_to(tracer, request->node) : witness_ask(&tracer->witness, "tracing"));

	walk.depth = request->all ? 0 : request->depth ?: WALK_DEFAULT_DEPTH;
	TRY(walk_init(&walk, tracer));
	if (expands)
		walk_back(&walk, &request->node, 1, true);
	else
		walk_back(&walk, glimpse->writers.items, glimpse->writers.count, false);
	return graph_answer(&walk, expands ? request->node : ROOT_STEP, false, answer);
}
