/* Keeps, for each racy word, the latest accesses by each statement that no later one by it follows. */
#include "daemon/analysis/races/detect.h"

/* Of the iterations or tasks that one thread ran through a statement, so many stay besides the latest. */
#define PEERS_MAX 2

struct trace {
	struct sighting sighting;
	uint8_t mask; /* the bytes of the word that it touched */
};

typedef ARRAY(struct trace) trace_list;

struct pairs {
	struct watch watch;
	pair_visitor *visit;
	void *context;
};

static void on_touch(struct watch *watch, void **word, const struct touch *touch)
{
	const struct pairs *pairs = CONTAINER_OF(watch, struct pairs, watch);
	const struct vector_clock *clock = &replay_thread()->order->clock;
	const struct sighting *next = touch->sighting;
	size_t kept = 0, peers = 0;

	if (!touch->judged)
		return;

	trace_list *traces = *word = *word ?: NEW(trace_list);
	ARRAY_FOREACH(trace, *traces) {
		const struct sighting *earlier = &trace->sighting;
		unsigned common = trace->mask & touch->judged;
		bool is_before = clock_covers(clock, earlier->segment);
		bool is_declared_before = !common || !next->standing.point ||
					  openmp_follows(earlier->standing.point, next->range.address);

		if ((common && !is_before && kinds_conflict(earlier->kind, next->kind)) ||
		    (!is_declared_before && kinds_conflict(earlier->standing.kind, next->standing.kind)))
			pairs->visit(pairs->context, &watch->objects, earlier, next, overlap_of(touch->word, common));
		if (is_before && common == trace->mask && earlier->kind == next->kind &&
		    is_same_statement(earlier->path, next->path) && (is_declared_before || ++peers > PEERS_MAX))
			continue;
		if (trace != &traces->items[kept++])
			traces->items[kept - 1] = *trace;
	}
	traces->count = kept;
	ARRAY_PUSH(*traces, (struct trace){ *next, touch->judged });
}

static void free_traces(void *word)
{
	ARRAY_FREE(*(trace_list *)word);
	free(word);
}

/* To the threads' own order a local is no new variable, so that a use of one that has ended still races. */
static void drop_points(void *word, uint8_t mask)
{
	ARRAY_FOREACH(trace, *(trace_list *)word)
		if (trace->mask & mask)
			trace->sighting.standing.point = 0;
}

static void forget(struct observer *observer, struct range range)
{
	watch_visit(watch_of(observer), range, drop_points);
}

static void on_ordered(_unused_ struct watch *watch, const struct event *event)
{
	openmp_on_ordered(event);
}

struct error *find_pairs(const struct pages *racy, bool uses_openmp, pair_visitor *visit, void *context)
{
	_cleanup_free_ struct pairs *pairs = NEW(struct pairs);

	pairs->watch.touch = on_touch;
	pairs->watch.free_word = free_traces;
	pairs->watch.ordered = on_ordered;
	pairs->visit = visit;
	pairs->context = context;
	if (uses_openmp)
		openmp_follow(&pairs->watch.observer, forget);

	struct error *error = watch_replay(&pairs->watch, racy, "finding the racing lines");
	openmp_finish();
	return error;
}
