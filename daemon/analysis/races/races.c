/* Runs the stages that races.h lays out, and describes the pairs of accesses that a replay finds to the collector. */
#include "daemon/analysis/races/races.h"

#include "daemon/analysis/fold.h"
#include "daemon/analysis/races/unrecorded.h"
#include "daemon/analysis/races/predict.h"
#include "daemon/analysis/races/report.h"

/* Of the pairs of accesses that raced, so many are kept for tracing. */
#define PAIRS_MAX (1 << 18)

/* A pair as the collector hands it back. */
struct replayed_pair {
	struct query *query;
	const struct objects *objects;
	const struct sighting *earlier, *later;
	struct range overlap;
};

static const struct debug_access *access_of(const struct sighting *sighting)
{
	const struct call_path *path = sighting->path;

	return path ? site_access(&path->function->sites[path->site], is_write(sighting->kind), sighting->range.size)
		    : NULL;
}

static char *value_of(const struct objects *objects, const struct sighting *sighting)
{
	return format_memory(objects,
			     &(struct access){ sighting->range.address, sighting->range.size, sighting->bytes },
			     access_of(sighting));
}

static struct race_access describe_access(const struct replayed_pair *pair, const struct sighting *sighting)
{
	struct race_access access = { sighting->kind, place_of_path(pair->query, sighting->path, sighting->thread),
				      stack_of_path(pair->query, sighting->path),
				      sighting->has_bytes ? value_of(pair->objects, sighting) : NULL };

	for (char **lock = sighting->locks; *lock; lock++)
		ARRAY_PUSH(access.locks, *lock);
	return access;
}

static struct race_allocation *describe_allocation(struct query *query, const struct block *block)
{
	struct race_allocation allocation = { place_of_path(query, block->path, block->thread),
					      stack_of_path(query, block->path), block->address, block->size };

	return xmemdup(&allocation, sizeof(allocation));
}

static char *describe_iteration(const struct standing *standing)
{
	char *text = NULL;

	for (size_t i = 0; i < standing->counter_count; i++)
		free(TAKE(text, xasprintf("%s%s%s = %jd", text ?: "", text ? ", " : "", standing->counters[i].name,
					  (intmax_t)standing->counters[i].value)));
	return text;
}

static char *describe_concurrency(const struct sighting *earlier, const struct sighting *later)
{
	_cleanup_free_ char *first = describe_iteration(&earlier->standing);
	_cleanup_free_ char *second = describe_iteration(&later->standing);
	const char *although = earlier->thread == later->thread ? ", although one thread ran both here" : "";

	if (first && second)
		return xasprintf("The iterations %s and %s may run at once%s.", first, second, although);
	if (first || second)
		return xasprintf("The iteration %s may run at once with the other access%s.", first ?: second,
				 although);
	return *although ? xasprintf("OpenMP lets the two run at once%s.", although) : NULL;
}

static void describe_pair(const void *accesses, struct race *race)
{
	const struct replayed_pair *pair = accesses;
	const struct block *block = objects_find(pair->objects, pair->overlap.address).block;
	const char *concurrency = describe_concurrency(pair->earlier, pair->later);

	race->address = pair->overlap.address;
	race->size = pair->overlap.size;
	race->allocation = block ? describe_allocation(pair->query, block) : NULL;
	race->accesses[0] = describe_access(pair, pair->earlier);
	race->accesses[1] = describe_access(pair, pair->later);
	race->consequences.count = 0;
	if (concurrency)
		ARRAY_PUSH(race->consequences, concurrency);
}

static uint64_t line_key(const struct sighting *sighting)
{
	struct debug_place place = sighting->path ? path_place(sighting->path->shown) : (struct debug_place){ 0 };

	return hash_mix((uintptr_t)(place.file ? place.file->path : NULL), place.line);
}

/* Of the two accesses, the one that covers less says more about what was hit. */
static char *name_variable(const struct replayed_pair *pair)
{
	const struct sighting *earlier = pair->earlier, *later = pair->later;
	bool is_earlier = earlier->range.size < later->range.size ||
			  (earlier->range.size == later->range.size && !access_of(later));
	const struct sighting *narrower = is_earlier ? earlier : later;
	bool is_users =
		narrower->path && narrower->path->shown == narrower->path && !narrower->path->function->is_library;

	return name_memory(pair->objects, pair->overlap, is_users ? access_of(narrower) : NULL);
}

/* Two lines may call one block by different names, so races on blocks are told apart by where those were allocated. */
static struct race_identity identify_pair(const void *accesses)
{
	const struct replayed_pair *pair = accesses;
	char *variable = name_variable(pair);
	bool is_in_object = objects_find(pair->objects, pair->overlap.address).size;
	_cleanup_free_ char *object = name_memory(pair->objects, pair->overlap, NULL);

	return (struct race_identity){ { line_key(pair->earlier), line_key(pair->later) },
				       is_in_object ? name_shape(object) : 0,
				       variable };
}

/* NULL if the pair does not count: see race_collect(). */
static struct finding *collect(struct report *report, const struct replayed_pair *pair, enum certainty certainty)
{
	const struct sighting *earlier = pair->earlier, *later = pair->later;
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier->path, (uintptr_t)later->path), pair->overlap.address);
	bool both_write = is_write(earlier->kind) && is_write(later->kind);
	struct race *race = race_collect(&report->collector, &(struct racing_pair){ key, certainty, both_write, pair });

	if (race && race->index == report->findings.count) {
		ARRAY_PUSH(report->findings, NEW(struct finding));
		*ARRAY_LAST(report->findings) = (struct finding){ race, race->index };
	}
	return race ? report->findings.items[race->index] : NULL;
}

static struct racer *add_racer(struct report *report, const struct finding *finding, const struct sighting *sighting,
			       const struct sighting *other, uint64_t address)
{
	uint64_t key = racer_key(sighting->path->function, sighting->path->site, address, sighting->segment);
	struct racer *racer = map_get_pointer(&report->racers, key);

	if (!racer)
		map_set_pointer(&report->racers, key, racer = NEW(struct racer));
	racer->races |= 1u << finding->index;
	if (!is_write(sighting->kind) || is_write(other->kind))
		racer->unsettled |= 1u << finding->index;
	return racer;
}

static void keep_for_tracing(struct report *report, struct finding *finding, const struct sighting *earlier,
			     const struct sighting *later, uint64_t address)
{
	/* A race in a loop comes again and again, so a glance at the last pairs saves looking them up. */
	uint64_t glance = hash_mix(
		hash_mix((uintptr_t)earlier->path + earlier->kind, earlier->segment + address / 8 * 0x9e3779b97f4a7c15),
		(uintptr_t)later->path + later->kind + later->segment * 0xbf58476d1ce4e5b9);

	if (TAKE(report->last_pairs[glance % COUNT_OF(report->last_pairs)], glance) == glance)
		return;
	if (finding->index >= TRACED_MAX || !earlier->path || !later->path ||
	    (report->known_pairs.count >= PAIRS_MAX && finding->pairs.count))
		return;

	struct traced_pair pair = { { add_racer(report, finding, earlier, later, address),
				      add_racer(report, finding, later, earlier, address) } };
	uint64_t key = hash_mix(hash_mix((uintptr_t)pair.racers[0], (uintptr_t)pair.racers[1]), finding->index);

	if (!map_get(&report->known_pairs, key)) {
		map_set(&report->known_pairs, key, true);
		ARRAY_PUSH(finding->pairs, pair);
	}
}

static void keep_example(struct example *example, const struct objects *objects, const struct sighting *read,
			 const struct sighting *write)
{
	if (!example->read_value && !is_write(read->kind) && read->has_bytes && write->has_bytes &&
	    read->range.address == write->range.address && read->range.size == write->range.size)
		*example = (struct example){ *read, *write, value_of(objects, read), value_of(objects, write) };
}

static void on_pair(void *context, const struct objects *objects, const struct sighting *earlier,
		    const struct sighting *later, struct range overlap)
{
	struct report *report = context;
	const char *doubt = doubt_between(earlier, later);
	struct finding *finding =
		collect(report, &(struct replayed_pair){ report->query, objects, earlier, later, overlap },
			doubt ? CERTAINTY_POSSIBLE : CERTAINTY_OBSERVED);

	if (!finding)
		return;
	finding->race->unrecorded_sync = doubt;
	openmp_note_loops(&earlier->standing, &later->standing, &finding->loops);
	keep_example(&finding->example, objects, earlier, later);
	keep_example(&finding->example, objects, later, earlier);
	keep_for_tracing(context, finding, earlier, later, overlap.address);
}

static void on_prediction(void *context, const struct prediction *prediction)
{
	struct report *report = context;
	struct replayed_pair pair = { report->query, prediction->objects, prediction->earlier, prediction->later,
				      prediction->overlap };
	struct finding *finding =
		doubt_between(pair.earlier, pair.later) ? NULL : collect(report, &pair, CERTAINTY_PREDICTED);

	if (finding && finding->race->count == 1)
		describe_schedule(finding->race, prediction);
}

static void on_end(_unused_ struct observer *observer, enum ending ending)
{
	inquiry_note_ending(ending);
}

struct error *report_make(struct report *report, struct query *query, bool predicts)
{
	*report = (struct report){ query, { identify_pair, describe_pair } };
	TRY(inquiry_open(query));

	bool uses_openmp = openmp_prepare();
	struct race_scan *scan = race_scan_new();

	scan->observer.end = on_end;
	TRY(inquiry_scan(&scan->observer, "looking for races"));
	inquiry_note_limits();
	report->racy = &scan->racy;
	if (scan->racy.by_start.count || uses_openmp || predicts)
		race_scan_finish(scan);

	if (uses_openmp)
		TRY(openmp_mark_races(&scan->racy));
	if (scan->racy.by_start.count) {
		TRY(doubts_collect());
		TRY(find_pairs(&scan->racy, uses_openmp, on_pair, report));
	}
	if (report->findings.count)
		TRY(trace_consequences(report));
	if (predicts)
		TRY(predict_races(&scan->racy, on_prediction, report));
	report_conclude(report);
	return NULL;
}

struct error *races_find(struct query *query, struct race_findings *findings)
{
	struct report report;

	TRY(report_make(&report, query, findings->wants_predicted));
	races_add(findings, query, &report.collector);
	return NULL;
}
