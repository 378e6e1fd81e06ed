/* Answers `path`: the shortest chain of dependences from the writes of one value to those of another. */
#include "common/heap.h"
#include "daemon/analysis/flowback/graph.h"

/* How a step leads on towards the later value. */
struct way {
	uint64_t next; /* 0 at the end */
	uint64_t length;
};

/* A step's causes have lower numbers, so its way is final by the time that a descending pass reaches it. */
struct search {
	struct map ways;
	struct map starts;
	ARRAY(uint64_t) pending; /* a heap, highest first */
	uint64_t lowest_start;
};

static bool is_later(uint64_t a, uint64_t b)
{
	return a > b;
}

static void offer(struct search *search, uint64_t step, struct way way)
{
	struct way *known = map_get_pointer(&search->ways, step);

	if (step < search->lowest_start)
		return;
	if (!known) {
		map_set_pointer(&search->ways, step, xmemdup(&way, sizeof(way)));
		HEAP_PUSH(search->pending, step, is_later);
	} else if (way.length < known->length) {
		*known = way;
	}
}

static const struct way *way_of(const struct search *search, uint64_t step)
{
	return map_get_pointer(&search->ways, step);
}

/* Returns the step that starts the shortest chain, or 0. */
static uint64_t search_back(struct search *search, struct tracer *tracer, bool is_data_only)
{
	uint64_t best = 0;

	ARRAY_FOREACH(writer, tracer->evaluator.evaluation.writers)
		offer(search, *writer, (struct way){ 0 });
	while (search->pending.count) {
		uint64_t number = HEAP_POP(search->pending, is_later), length = way_of(search, number)->length;
		struct step step = trace_get(tracer->trace, number);

		if (best && length >= way_of(search, best)->length)
			continue;
		if (map_get(&search->starts, number))
			best = number;
		for (size_t i = is_data_only; i < step.cause_count; i++)
			offer(search, step.causes[i], (struct way){ number, length + (step.kind != STEP_GLUE) });
	}
	return best;
}

static struct error *find_starts(struct search *search, const struct evaluator *evaluator)
{
	search->lowest_start = UINT64_MAX;
	ARRAY_FOREACH(writer, evaluator->evaluation.writers) {
		map_set(&search->starts, *writer, true);
		search->lowest_start = MIN(search->lowest_start, *writer);
	}
	if (!search->starts.count)
		return error_new(ERROR_UNKNOWN,
				 "no statement has written or read %s by then, so no chain starts there: ask `impact`",
				 evaluator->expression);
	return NULL;
}

struct error *answer_chain(struct query *query, const Ppd__ChainRequest *request, Ppd__Graph *answer)
{
	static struct search search;
	static struct walk walk;
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, request->from, request->from_expression));
	TRY(evaluator_ask(&tracer->evaluator, "finding the first value"));
	TRY(find_starts(&search, &tracer->evaluator));

	map_clear(&tracer->evaluator.settled);
	tracer->evaluator.expression = request->to_expression;
	TRY(where_parse(tracer->evaluator.where, request->to));
	TRY(where_find(tracer->evaluator.where));
	TRY(evaluator_ask(&tracer->evaluator, "finding the second value"));

	TRY(walk_init(&walk, tracer));
	walk.is_data_only = request->data_only;
	for (uint64_t step = search_back(&search, tracer, request->data_only); step; step = way_of(&search, step)->next)
		walk_pick(&walk, step);
	return graph_answer(&walk, ROOT_STEP, false, answer);
}
