/* Answers `races`: groups the racing accesses by their lines and variable. */
#include "daemon/analysis/fold.h"
#include "daemon/analysis/races/doubt.h"

struct report {
	Ppd__Races *answer;
	struct map races;  /* by the two lines and the variable */
	struct map recent; /* the same, by the two paths and the address, which saves naming it again */
	struct map doubts; /* from a possible race to what may have ordered it */
};

#define RECENT_MAX (1 << 20)

static bool is_write(enum access_kind kind)
{
	return kind != ACCESS_READ && kind != ACCESS_ATOMIC_READ;
}

static const struct debug_access *access_of(const struct sighting *sighting)
{
	const struct call_path *path = sighting->path;

	return path ? site_access(&path->function->sites[path->site], is_write(sighting->kind), sighting->range.size)
		    : NULL;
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
		access->value = format_memory(
			objects, &(struct access){ sighting->range.address, sighting->range.size, sighting->bytes },
			access_of(sighting));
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

static void describe_pair(Ppd__Race *race, const struct objects *objects, const struct sighting *earlier,
			  const struct sighting *later, struct range overlap)
{
	const struct block *block = objects_find(objects, overlap.address).block;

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

static Ppd__Race *find_race(struct report *report, const struct objects *objects, const struct sighting *earlier,
			    const struct sighting *later, struct range overlap)
{
	char *name = name_variable(objects, earlier, later, overlap);
	struct object object = objects_find(objects, overlap.address);
	uint64_t lines[] = { line_key(earlier), line_key(later) };

	/* Two lines may call one block by different names, so a block goes by the statement that allocated it. */
	_cleanup_free_ char *neutral = name_memory(objects, overlap, NULL);
	uint64_t key = hash_mix(hash_mix(MIN(lines[0], lines[1]), MAX(lines[0], lines[1])),
				object.size ? name_shape(neutral) : 0);
	Ppd__Race *race = map_get_pointer(&report->races, key);

	if (race) {
		if (name_shape(race->variable) == name_shape(name))
			name_fold(&race->variable, name);
		free(name);
		return race;
	}
	race = APPEND(report->answer, races, MESSAGE_NEW(race));
	race->id = report->answer->n_races;
	race->variable = name;
	race->certainty = PPD__RACE__CERTAINTY__POSSIBLE;
	describe_pair(race, objects, earlier, later, overlap);
	map_set_pointer(&report->races, key, race);
	return race;
}

static void on_pair(void *context, const struct objects *objects, const struct sighting *earlier,
		    const struct sighting *later, struct range overlap)
{
	struct report *report = context;
	uint64_t key = hash_mix(hash_mix((uintptr_t)earlier->path, (uintptr_t)later->path), overlap.address);
	Ppd__Race *race = map_get_pointer(&report->recent, key);

	if (!race) {
		if (report->recent.count == RECENT_MAX)
			map_clear(&report->recent);
		race = find_race(report, objects, earlier, later, overlap);
		map_set_pointer(&report->recent, key, race);
	}
	const char *doubt = doubt_between(earlier, later);
	if (doubt && race->certainty == PPD__RACE__CERTAINTY__OBSERVED)
		return;
	if (doubt) {
		map_set_pointer(&report->doubts, (uintptr_t)race, doubt);
	} else if (TAKE(race->certainty, PPD__RACE__CERTAINTY__OBSERVED) != PPD__RACE__CERTAINTY__OBSERVED &&
		   TAKE(race->count, 0)) {
		describe_pair(race, objects, earlier, later, overlap);
	}
	race->count++;

	/* Where a line both reads and writes, its writes show the most. */
	if (race->kind == PPD__RACE__KIND__READ_WRITE && is_write(earlier->kind) && is_write(later->kind))
		describe_pair(race, objects, earlier, later, overlap);
}

/* The observed races keep their numbers whether or not the possible ones are asked for. */
static void put_possible_races_last(struct report *report, bool keeps_them)
{
	Ppd__Races *answer = report->answer;
	_cleanup_array_ ARRAY(Ppd__Race *) possible = { 0 };
	size_t kept = 0;

	for (size_t i = 0; i < answer->n_races; i++) {
		if (answer->races[i]->certainty == PPD__RACE__CERTAINTY__POSSIBLE)
			ARRAY_PUSH(possible, answer->races[i]);
		else
			answer->races[kept++] = answer->races[i];
	}
	if (possible.count && !keeps_them)
		query_limit(inquiry.query, "%zu possible race%s left out: `ppdctl races --possible` shows %s.",
			    possible.count, possible.count == 1 ? " is" : "s are", possible.count == 1 ? "it" : "them");
	ARRAY_FOREACH(race, possible) {
		query_limit(
			inquiry.query,
			"Synchronisation in %s was not recorded, so races that it may have ordered are only possible.",
			(const char *)map_get_pointer(&report->doubts, (uintptr_t)*race));
		if (keeps_them)
			answer->races[kept++] = *race;
	}
	answer->n_races = kept;
	for (size_t i = 0; i < kept; i++)
		answer->races[i]->id = i + 1;
}

static void on_end(_unused_ struct observer *observer, enum ending ending)
{
	inquiry_note_ending(ending);
}

struct error *answer_races(struct query *query, const Ppd__RacesRequest *request, Ppd__Races *answer)
{
	struct report report = { .answer = answer };

	if (request->predict)
		return error_new(ERROR_UNSUPPORTED, "this release cannot predict races: ask without --predict");
	TRY(inquiry_open(query));

	struct shadow *shadow = shadow_new();
	shadow->observer.end = on_end;
	doubts_collect(&shadow->observer);
	TRY(inquiry_replay(&shadow->observer, "looking for races"));
	inquiry_note_limits();
	if (!shadow->racy.by_start.count)
		return NULL;

	shadow_finish(shadow);
	TRY(find_pairs(&shadow->racy, on_pair, &report));
	put_possible_races_last(&report, request->possible);
	return NULL;
}
