/* Runs the stages that races.h lays out. */
#include "daemon/analysis/races/races.h"

#include "daemon/analysis/openmp/declared_races.h"
#include "daemon/analysis/races/predict.h"
#include "daemon/analysis/races/scan.h"

/* Hands a pair to the collector. NULL if it does not count: see race_collect(). */
static struct exact_race *collect(struct exact_races *exact, const struct access_pair *pair, enum certainty certainty)
{
	const struct monitored_access *earlier = pair->earlier, *later = pair->later;
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier->path, (uintptr_t)later->path), pair->overlap.address);
	bool both_write = is_write(earlier->kind) && is_write(later->kind);
	struct race *race = race_collect(&exact->collector, &(struct racing_pair){ key, certainty, both_write, pair });

	if (!race)
		return NULL;
	if (race->index == exact->findings.count) {
		ARRAY_PUSH(exact->findings, NEW(struct exact_race));
		*ARRAY_LAST(exact->findings) = (struct exact_race){ race, race->index };
	}
	CHECK(race->index < exact->findings.count);
	return exact->findings.items[race->index];
}

static void on_pair(struct exact_races *exact, const struct access_pair *pair, const struct declared_order *declared)
{
	const char *unrecorded = unrecorded_sync_between(&exact->unrecorded, pair);
	struct exact_race *finding = collect(exact, pair, unrecorded ? CERTAINTY_POSSIBLE : CERTAINTY_OBSERVED);

	if (!finding)
		return;
	finding->race->unrecorded_sync = unrecorded;
	declared_order_note_loops(declared, &pair->earlier->declared, &pair->later->declared, &finding->loops);
	keep_for_tracing(exact, finding, pair);
}

static void on_prediction(void *context, const struct prediction *prediction)
{
	struct exact_races *exact = context;

	if (unrecorded_sync_between(&exact->unrecorded, &prediction->pair))
		return;

	struct exact_race *finding = collect(exact, &prediction->pair, CERTAINTY_PREDICTED);
	if (finding && finding->race->count == 1)
		describe_schedule(finding->race, prediction);
}

static struct error *find_racy_bytes(struct exact_races *exact, bool predicts)
{
	struct query *query = exact->query;
	struct race_scan_options options = { "looking for races", .unrecorded = &exact->unrecorded,
					     .ends_query_if_clean = !exact->openmp && !predicts };

	OBSERVE(&options.replay, streams, &unknown_tail_observer, &query->limits);
	TRY(race_scan_run(query, &options, exact->racy));
	replay_note_limits(query->replay, &query->limits);
	return exact->openmp ? declared_races_mark(exact->openmp, exact->racy) : NULL;
}

struct error *exact_races_find(struct exact_races *exact, struct query *query, bool predicts)
{
	*exact = (struct exact_races){ query,
				       { query, identify_access_pair, describe_access_pair },
				       .openmp = openmp_program_new(query),
				       .racy = NEW(struct pages) };
	TRY(find_racy_bytes(exact, predicts));
	if (exact->racy->by_start.count) {
		TRY(unrecorded_sync_collect(&exact->unrecorded, query));
		TRY(detect_races(exact, on_pair));
	}
	if (exact->findings.count)
		TRY(trace_consequences(exact));
	if (predicts)
		TRY(predict_races(query, exact->racy, &exact->unrecorded, on_prediction, exact));
	explain_races(exact);
	return NULL;
}

struct error *races_find(struct query *query, struct race_findings *findings)
{
	struct exact_races exact;

	TRY(exact_races_find(&exact, query, findings->wants_predicted));
	races_add(findings, &exact.collector);
	return NULL;
}
