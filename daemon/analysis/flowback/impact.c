/* Answers `impact`: walks forward from a value, from a race, or from a node of an earlier answer. */
#include "daemon/analysis/flowback/graph.h"
#include "daemon/analysis/races/outcome.h"
#include "daemon/analysis/races/races.h"

/* A trace for one question. The index's cannot tell the value's readers from those of what else its step wrote. */
struct own_trace {
	struct blob_store store;
	struct trace *trace;
};

static void own_trace_clear(struct own_trace *own)
{
	trace_freep(&own->trace);
	blob_store_clear(&own->store);
}

static struct trace_output *start_trace(struct own_trace *own, uint64_t after)
{
	struct trace_output *output = NEW(struct trace_output);

	output->trace = own->trace = trace_new(&own->store, after);
	return output;
}

static struct error *walk_from_root(struct query *query, const struct flow_question *question, struct trace *trace,
				    struct shadow *shadow, struct step_graph graph, struct flow_graph *found)
{
	_cleanup_(walk_clear) struct step_walk walk = { .depth = question->depth };

	trace_close(trace);
	TRY(walk_init(&walk, query, trace, shadow));
	walk_forward(&walk, graph.root.steps_before);
	graph.walk = &walk;
	graph.is_forward = true;
	return graph_make(&graph, found);
}

static uint64_t root_step(_unused_ void *context, _unused_ uint64_t cause, _unused_ race_set races)
{
	return ROOT_STEP;
}

static struct error *replay_race(void *outcomes, struct trace_output *output, const char *stage)
{
	return outcomes_replay(outcomes, &(struct replay_options){ 0 }, output, stage);
}

/* The root is the race's read, or else its later write, and stands for every time that it happened. */
static struct error *from_race(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	_cleanup_(own_trace_clear) struct own_trace own = { 0 };
	struct exact_races *races = NEW(struct exact_races);

	TRY(exact_races_find(races, query, false));
	if (question->race > races->findings.count)
		return error_new(
			ERROR_NOT_FOUND,
			"no race %u happened in this run: take the number from `ppdctl races`, without --predict",
			question->race);

	const struct exact_race *finding = races->findings.items[question->race - 1];
	if (finding->index >= TRACED_MAX)
		return error_new(ERROR_UNSUPPORTED,
				 "only the first %d races to happen can be followed: name this one's variable, and its "
				 "line with --at",
				 TRACED_MAX);

	const struct race_access *access = &finding->race->accesses[is_write(finding->race->accesses[0].kind)];
	struct graph_root root = { ROOT_STEP,
				   { .place = access->place,
				     .variable = finding->race->variable,
				     .value = access->value,
				     .note = xasprintf("The outcome of race %u.", question->race) } };
	struct outcomes outcomes = { query, races, 1u << finding->index, .origin = root_step };

	TRY(replay_race(&outcomes, start_trace(&own, 0), "tracing"));
	return walk_from_root(query, question, own.trace, outcomes.shadow,
			      (struct step_graph){ .root = root, .replay = replay_race, .context = &outcomes }, found);
}

static struct error *from_node(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	_cleanup_(walk_clear) struct step_walk walk = { .depth = question->depth };
	struct graph_root root = { .step = question->node == ROOT_STEP ? 0 : question->node };
	struct evaluator evaluator;

	TRY(values_prepare(query, &end_of_run, &evaluator));
	TRY(walk_init_on_index(&walk, query));
	if (question->node <= walk.length) {
		walk_pick(&walk, question->node);
		walk_forward(&walk, question->node);
	}
	return graph_make(&(struct step_graph){ &walk, root, .is_forward = true }, found);
}

static struct error *replay_value(void *evaluator, struct trace_output *output, const char *stage)
{
	return evaluator_replay(evaluator, output, stage);
}

static struct error *from_value(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	_cleanup_(own_trace_clear) struct own_trace own = { 0 };
	const struct index *index = &query->timeline->index;
	struct evaluator evaluator;

	if (!*question->value.where.at && !question->value.where.crash)
		return error_new(ERROR_USAGE,
				 "nothing happens after the end of the run: say with --at where the value is");
	TRY(values_prepare(query, &question->value, &evaluator));
	evaluator.marks_value = true;

	uint64_t steps = index_steps_before(index, MIN(evaluator.where.interval, index_interval_count(index)));
	TRY(evaluator_run(&evaluator, start_trace(&own, steps), "tracing"));
	if (evaluator.evaluation.has_unwritten_bytes || evaluator.evaluation.writers.count > 1)
		limit_add(&query->limits, LIMIT_NO_SINGLE_WRITE);

	struct step_graph graph = { .root = graph_root_of(query, &evaluator), .replay = replay_value, &evaluator };
	return walk_from_root(query, question, own.trace, evaluator_shadow(&evaluator), graph, found);
}

struct error *impact_find(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	return (question->race ? from_race : question->node ? from_node : from_value)(query, question, found);
}
