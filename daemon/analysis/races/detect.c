/*
 * Detects races: a replay that monitors only the racy bytes, and finds every pair of statements that race on them.
 * An earlier replay, that of scan.c, has found which bytes those are.
 *
 * Two accesses race if they touch the same byte, their kinds conflict, and neither happened before the other. In an
 * OpenMP program they also race if the order that it declares leaves them unordered.
 *
 * Each word has a history of accesses, against which a new one is checked. An access leaves the history once a later
 * one by the same statement follows it, because what races with the earlier then races with the later too.
 */
#include "daemon/analysis/races/exact.h"

/* Of the OpenMP iterations or tasks that one thread ran through a statement, so many stay besides the latest. */
#define PEERS_MAX 2

struct history_entry {
	struct monitored_access access;
	uint8_t mask; /* the bytes of the word that it touched */
};

typedef ARRAY(struct history_entry) word_history;

struct race_detector {
	struct access_monitor monitor;
	pair_visitor *visit;
	struct exact_races *exact;
};

static void check_for_races(void *context, void **state, const struct word_access *part)
{
	const struct race_detector *detector = context;
	struct declared_order *declared = detector->monitor.declared;
	const struct vector_clock *clock = &replay_thread()->order->clock;
	const struct monitored_access *later = part->access;
	size_t kept = 0, peers = 0;

	if (!part->checked)
		return;

	word_history *history = *state = *state ?: NEW(word_history);
	ARRAY_FOREACH(entry, *history) {
		const struct monitored_access *earlier = &entry->access;
		unsigned common = entry->mask & part->checked;
		bool happened_before = clock_covers(clock, earlier->segment);
		bool is_declared_before =
			!common || !later->declared.point ||
			declared_order_follows(declared, earlier->declared.point, later->range.address);

		if ((common && !happened_before && kinds_conflict(earlier->kind, later->kind)) ||
		    (!is_declared_before && kinds_conflict(earlier->declared.kind, later->declared.kind))) {
			struct access_pair pair = { earlier, later, overlap_of(part->word, common),
						    &detector->monitor.objects };

			detector->visit(detector->exact, &pair, declared);
		}
		if (happened_before && common == entry->mask && earlier->kind == later->kind &&
		    is_same_statement(earlier->path, later->path) && (is_declared_before || ++peers > PEERS_MAX))
			continue;
		if (entry != &history->items[kept++])
			history->items[kept - 1] = *entry;
	}
	history->count = kept;
	ARRAY_PUSH(*history, (struct history_entry){ *later, part->checked });
}

static void free_history(void *history)
{
	ARRAY_FREE(*(word_history *)history);
	free(history);
}

static void leave_declared_order(void *history, uint8_t mask)
{
	ARRAY_FOREACH(entry, *(word_history *)history)
		if (entry->mask & mask)
			entry->access.declared.point = 0;
}

/*
 * A new local or task has no past in the declared order. But it keeps that of its address in happened-before, so that
 * a late use of the local that was there before still races.
 */
static void on_renewal(void *monitor, struct range range)
{
	monitor_visit(monitor, range, leave_declared_order);
}

struct error *detect_races(struct exact_races *exact, pair_visitor *visit)
{
	struct race_detector *detector = NEW(struct race_detector);
	struct replay_options options = { 0 };

	detector->visit = visit;
	detector->exact = exact;
	detector->monitor.on_word = check_for_races;
	detector->monitor.free_state = free_history;
	detector->monitor.context = detector;
	detector->monitor.declared = declared_order_new(exact->openmp, &options, on_renewal, &detector->monitor);
	monitor_observe(&detector->monitor, exact->racy, &options);

	struct error *error = query_replay(exact->query, "finding the racing lines", &options);
	monitor_clear(&detector->monitor);
	declared_order_finish(detector->monitor.declared);
	return error;
}
