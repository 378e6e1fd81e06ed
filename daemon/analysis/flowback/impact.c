/* Answers `impact`. */
#include "daemon/analysis/flowback/graph.h"
#include "daemon/analysis/races/outcome.h"
#include "daemon/timeline/index.h"

static struct error *answer_from_root(struct tracer *tracer, const Ppd__ImpactRequest *request, Ppd__Graph *answer)
{
	static struct walk walk;

	walk.depth = request->all ? 0 : request->depth ?: WALK_DEFAULT_DEPTH;
	TRY(walk_init(&walk, tracer));
	walk_forward(&walk, tracer->evaluator.evaluation.steps);
	return graph_answer(&walk, ROOT_STEP, true, answer);
}

static uint64_t root_step(_unused_ uint64_t cause, _unused_ race_set races)
{
	return ROOT_STEP;
}

/* The root is the race's read, or else its later write, and stands for every time that it happened. */
static struct error *answer_race(struct query *query, const Ppd__ImpactRequest *request, Ppd__Graph *answer)
{
	static struct report report;
	static struct outcomes outcomes;

	TRY(report_make(&report, query, false));
	if (request->race > report.findings.count)
		return error_new(
			ERROR_NOT_FOUND,
			"no race %u happened in this run: take the number from `ppdctl races`, without --predict",
			request->race);

	const struct finding *finding = report.findings.items[request->race - 1];
	if (finding->index >= TRACED_MAX)
		return error_new(ERROR_UNSUPPORTED,
				 "only the first %d races to happen can be followed: name this one's variable, and its "
				 "line with --at",
				 TRACED_MAX);
	outcomes = (struct outcomes){ &report, 1u << finding->index, .origin = root_step };
	outcomes_open(&outcomes);

	struct evaluator *evaluator = &outcomes.tracer->evaluator;
	const struct race_access *access = &finding->race->accesses[is_write(finding->race->accesses[0].kind)];
	evaluator->expression = finding->race->variable;
	evaluator->evaluation = (struct evaluation){ .text = (char *)access->value,
						     .place = reply_place(&access->place),
						     .thread = access->place.thread,
						     .note = xasprintf("The outcome of race %u.", request->race) };
	TRY(evaluator_replay(evaluator, "tracing"));
	return answer_from_root(outcomes.tracer, request, answer);
}

static struct error *answer_node(struct query *query, const Ppd__ImpactRequest *request, Ppd__Graph *answer)
{
	static const Ppd__Where end_of_run = PPD__WHERE__INIT;
	static struct walk walk;
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, &end_of_run, ""));
	walk.depth = request->all ? 0 : request->depth ?: WALK_DEFAULT_DEPTH;
	TRY(walk_init(&walk, tracer));
	if (request->node <= walk.length) {
		walk_pick(&walk, request->node);
		walk_forward(&walk, request->node);
	}
	return graph_answer(&walk, request->node == ROOT_STEP ? 0 : request->node, true, answer);
}

struct error *answer_impact(struct query *query, const Ppd__ImpactRequest *request, Ppd__Graph *answer)
{
	struct tracer *tracer;

	if (request->race)
		return answer_race(query, request, answer);
	if (request->node)
		return answer_node(query, request, answer);
	if (!*request->where->at && !request->where->crash)
		return error_new(ERROR_USAGE,
				 "nothing happens after the end of the run: say with --at where the value is");

	TRY(tracer_open(&tracer, query, request->where, request->expression));

	/* The index's graph does not tell the readers of these bytes from those of others that the same step wrote. */
	size_t interval = MIN(tracer->evaluator.where->interval, index_interval_count());
	tracer->trace = trace_new(NEW(struct blob_store), index_steps_before(interval));
	tracer->is_recording = true;
	tracer->evaluator.at_moment = tracer_mark_value;
	TRY(evaluator_ask(&tracer->evaluator, "tracing"));
	return answer_from_root(tracer, request, answer);
}
