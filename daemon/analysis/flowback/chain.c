/* Answers `path`: the shortest chain of dependences from the writes of one value to those of another. */
#include "common/heap.h"
#include "daemon/analysis/flowback/graph.h"

/* How a step leads on towards the later value. */
struct chain_link {
	uint64_t next; /* 0 at the end */
	uint64_t length;
};

/* A step's causes have lower numbers, so its link is final by the time that a descending pass reaches it. */
struct chain_search {
	struct map links;	 /* by step: that of its shortest chain so far */
	struct map starts;	 /* the set of the steps that wrote the first value */
	ARRAY(uint64_t) pending; /* a heap, highest first */
	uint64_t lowest_start;
};

static bool is_later(uint64_t a, uint64_t b)
{
	return a > b;
}

static struct chain_link *link_of(const struct chain_search *search, uint64_t step)
{
	return map_get_pointer(&search->links, step);
}

static void offer(struct chain_search *search, uint64_t step, struct chain_link link)
{
	struct chain_link *known = link_of(search, step);

	if (step < search->lowest_start)
		return;
	if (!known) {
		map_set_pointer(&search->links, step, xmemdup(&link, sizeof(link)));
		HEAP_PUSH(search->pending, step, is_later);
	} else if (link.length < known->length) {
		*known = link;
	}
}

/* Returns the step that starts the shortest chain, or 0. */
static uint64_t search_back(struct chain_search *search, const struct step_walk *walk, const struct graph_root *end)
{
	uint64_t best = 0;

	for (size_t i = 0; i < end->writer_count; i++)
		offer(search, end->writers[i], (struct chain_link){ 0 });
	while (search->pending.count) {
		uint64_t number = HEAP_POP(search->pending, is_later), length = link_of(search, number)->length;
		struct step step = trace_get(walk->trace, number);

		if (best && length >= link_of(search, best)->length)
			continue;
		if (map_get(&search->starts, number))
			best = number;
		for (size_t i = walk->is_data_only; i < step.cause_count; i++)
			offer(search, step.causes[i], (struct chain_link){ number, length + (step.kind != STEP_GLUE) });
	}
	return best;
}

static struct error *find_starts(struct chain_search *search, const struct evaluator *evaluator)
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

struct error *chain_find(struct query *query, const struct value_question *from, const struct value_question *to,
			 bool is_data_only, struct flow_graph *found)
{
	_cleanup_(walk_clear) struct step_walk walk = { .is_data_only = is_data_only };
	struct chain_search search = { 0 };
	struct evaluator evaluator;

	TRY(values_prepare(query, from, &evaluator));
	TRY(evaluator_run(&evaluator, NULL, "finding the first value"));
	TRY(find_starts(&search, &evaluator));
	TRY(values_prepare(query, to, &evaluator));
	TRY(evaluator_run(&evaluator, NULL, "finding the second value"));

	struct graph_root root = graph_root_of(query, &evaluator);
	TRY(walk_init_on_index(&walk, query));
	for (uint64_t step = search_back(&search, &walk, &root); step; step = link_of(&search, step)->next)
		walk_pick(&walk, step);
	return graph_make(&(struct step_graph){ &walk, root }, found);
}
