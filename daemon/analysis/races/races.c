/* Answers `races`: groups the racing accesses by their lines and variable. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/races/doubt.h"
#include "daemon/analysis/races/predict.h"
#include "daemon/analysis/races/report.h"

#define RECENT_MAX (1 << 20)

/* Of the pairs of accesses that raced, so many are kept for tracing. */
#define PAIRS_MAX (1 << 18)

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

static Ppd__Access *describe_access(const struct objects *objects, const struct sighting *sighting)
{
	Ppd__Access *access = MESSAGE_NEW(access);

	access->place = describe_path(sighting->path, sighting->thread);
	access->op = sighting->kind == ACCESS_FREE ? PPD__ACCESS__OP__FREE
		     : is_write(sighting->kind)	   ? PPD__ACCESS__OP__WRITE
						   : PPD__ACCESS__OP__READ;
	access->atomic = sighting->kind == ACCESS_ATOMIC_READ || sighting->kind == ACCESS_ATOMIC_WRITE;
	if (sighting->has_bytes)
		access->value = value_of(objects, sighting);
	describe_stack(sighting->path, &access->stack, &access->n_stack);
	for (char **lock = sighting->locks; *lock; lock++)
		APPEND(access, locks, *lock);
	return access;
}

static Ppd__Allocation *describe_allocation(const struct block *block)
{
	Ppd__Allocation *allocation = MESSAGE_NEW(allocation);

	allocation->place = describe_path(block->path, block->thread);
	allocation->address = block->address;
	allocation->size = block->size;
	describe_stack(block->path, &allocation->stack, &allocation->n_stack);
	return allocation;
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

static void describe_pair(struct finding *finding, const struct objects *objects, const struct sighting *earlier,
			  const struct sighting *later, struct range overlap)
{
	const struct block *block = objects_find(objects, overlap.address).block;
	Ppd__Race *race = finding->race;

	finding->concurrency = describe_concurrency(earlier, later);
	race->kind = is_write(earlier->kind) && is_write(later->kind) ? PPD__RACE__KIND__WRITE_WRITE
								      : PPD__RACE__KIND__READ_WRITE;
	race->address = overlap.address;
	race->size = overlap.size;
	race->allocation = block ? describe_allocation(block) : NULL;
	race->n_accesses = 0;
	APPEND(race, accesses, describe_access(objects, earlier));
	APPEND(race, accesses, describe_access(objects, later));
}

static uint64_t line_key(const struct sighting *sighting)
{
	struct debug_place place = sighting->path ? path_place(sighting->path->shown) : (struct debug_place){ 0 };

	return hash_mix((uintptr_t)(place.file ? place.file->path : NULL), place.line);
}

/* Of the two accesses, the one that covers less says more about what was hit. */
static char *name_variable(const struct objects *objects, const struct sighting *earlier, const struct sighting *later,
			   struct range overlap)
{
	bool is_earlier = earlier->range.size < later->range.size ||
			  (earlier->range.size == later->range.size && !access_of(later));
	const struct sighting *narrower = is_earlier ? earlier : later;
	bool is_users =
		narrower->path && narrower->path->shown == narrower->path && !narrower->path->function->is_library;

	return name_memory(objects, overlap, is_users ? access_of(narrower) : NULL);
}

static struct finding *find_by_lines(struct report *report, const struct objects *objects,
				     const struct sighting *earlier, const struct sighting *later, struct range overlap,
				     Ppd__Race__Certainty certainty)
{
	char *name = name_variable(objects, earlier, later, overlap);
	struct object object = objects_find(objects, overlap.address);
	uint64_t lines[] = { line_key(earlier), line_key(later) };

	/* Two lines may call one block by different names, so a block goes by the statement that allocated it. */
	_cleanup_free_ char *neutral = name_memory(objects, overlap, NULL);
	uint64_t key = hash_mix(hash_mix(MIN(lines[0], lines[1]), MAX(lines[0], lines[1])),
				object.size ? name_shape(neutral) : 0);
	struct finding *finding = map_get_pointer(&report->by_lines, key);

	if (finding) {
		bool is_alike = (certainty == PPD__RACE__CERTAINTY__PREDICTED) ==
				(finding->race->certainty == PPD__RACE__CERTAINTY__PREDICTED);

		if (is_alike && name_shape(finding->race->variable) == name_shape(name))
			name_fold(&finding->race->variable, name);
		free(name);
		return finding;
	}
	finding = *ARRAY_PUSH(report->findings, NEW(struct finding));
	*finding = (struct finding){ MESSAGE_NEW(race), report->findings.count - 1 };
	finding->race->variable = name;
	finding->race->certainty = certainty;
	describe_pair(finding, objects, earlier, later, overlap);
	map_set_pointer(&report->by_lines, key, finding);
	return finding;
}

/* `certainty` is for a race that is new. */
static struct finding *find(struct report *report, const struct objects *objects, const struct sighting *earlier,
			    const struct sighting *later, struct range overlap, Ppd__Race__Certainty certainty)
{
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier->path, (uintptr_t)later->path), overlap.address);
	struct finding *finding = map_get_pointer(&report->recent, key);

	if (!finding) {
		if (report->recent.count == RECENT_MAX)
			map_clear(&report->recent);
		finding = find_by_lines(report, objects, earlier, later, overlap, certainty);
		map_set_pointer(&report->recent, key, finding);
	}
	return finding;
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

	struct racing_pair pair = { { add_racer(report, finding, earlier, later, address),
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
	struct finding *finding = find(context, objects, earlier, later, overlap, PPD__RACE__CERTAINTY__POSSIBLE);
	const char *doubt = doubt_between(earlier, later);
	Ppd__Race *race = finding->race;

	if (doubt && race->certainty == PPD__RACE__CERTAINTY__OBSERVED)
		return;
	if (doubt) {
		finding->doubt = doubt;
	} else if (TAKE(race->certainty, PPD__RACE__CERTAINTY__OBSERVED) != PPD__RACE__CERTAINTY__OBSERVED &&
		   TAKE(race->count, 0)) {
		describe_pair(finding, objects, earlier, later, overlap);
	}
	race->count++;
	openmp_note_loops(&earlier->standing, &later->standing, &finding->loops);

	/* Where a line both reads and writes, its writes show the most. */
	if (race->kind == PPD__RACE__KIND__READ_WRITE && is_write(earlier->kind) && is_write(later->kind))
		describe_pair(finding, objects, earlier, later, overlap);
	keep_example(&finding->example, objects, earlier, later);
	keep_example(&finding->example, objects, later, earlier);
	keep_for_tracing(context, finding, earlier, later, overlap.address);
}

static void on_prediction(void *context, const struct prediction *prediction)
{
	if (doubt_between(prediction->earlier, prediction->later))
		return;

	Ppd__Race *race = find(context, prediction->objects, prediction->earlier, prediction->later,
			       prediction->overlap, PPD__RACE__CERTAINTY__PREDICTED)
				  ->race;
	if (race->certainty == PPD__RACE__CERTAINTY__PREDICTED && !race->count++)
		describe_schedule(race, prediction);
}

static void on_end(_unused_ struct observer *observer, enum ending ending)
{
	inquiry_note_ending(ending);
}

struct error *report_make(struct report *report, struct query *query, bool predicts)
{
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

struct error *answer_races(struct query *query, const Ppd__RacesRequest *request, Ppd__Races *answer)
{
	struct report report = { 0 };
	size_t left_out = 0;

	TRY(report_make(&report, query, request->predict));
	ARRAY_FOREACH(finding, report.findings) {
		bool is_possible = (*finding)->race->certainty == PPD__RACE__CERTAINTY__POSSIBLE;

		if (is_possible)
			limit_add(&query->limits, LIMIT_UNRECORDED_SYNCHRONISATION, (*finding)->doubt);
		if (is_possible && !request->possible)
			left_out++;
		else
			APPEND(answer, races, (*finding)->race);
	}
	if (left_out)
		limit_add(&query->limits, LIMIT_POSSIBLE_RACES_LEFT_OUT, left_out, left_out == 1 ? " is" : "s are",
			  left_out == 1 ? "it" : "them");
	return NULL;
}
