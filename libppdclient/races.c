/* Asking for races. */
#include <string.h>

#include "libppdclient/query.h"

static const struct ppd_access *read_access(struct pool *pool, const Ppd__Access *access)
{
	return POOL_COPY(pool, (struct ppd_access){
				       .place = read_place(pool, access->place),
				       .op = (enum ppd_op)access->op,
				       .atomic = access->atomic,
				       .value = access->value,
				       .at = access->at,
				       .frame_count = access->n_stack,
				       .stack = READ_LIST(pool, access, stack, read_frame),
				       .lock_count = access->n_locks,
				       .locks = read_strings(pool, access->locks),
			       });
}

static const struct ppd_allocation *read_allocation(struct pool *pool, const Ppd__Allocation *allocation)
{
	return POOL_COPY(pool, (struct ppd_allocation){
				       .place = read_place(pool, allocation->place),
				       .address = allocation->address,
				       .size = allocation->size,
				       .frame_count = allocation->n_stack,
				       .stack = READ_LIST(pool, allocation, stack, read_frame),
			       });
}

static const struct ppd_race *read_race(struct pool *pool, const Ppd__Race *race)
{
	return POOL_COPY(pool, (struct ppd_race){
				       .id = race->id,
				       .variable = race->variable,
				       .kind = (enum ppd_race_kind)race->kind,
				       .certainty = (enum ppd_certainty)race->certainty,
				       .count = race->count,
				       .address = race->address,
				       .size = race->size,
				       .allocation = race->allocation ? read_allocation(pool, race->allocation) : NULL,
				       .access_count = race->n_accesses,
				       .accesses = READ_LIST(pool, race, accesses, read_access),
				       .affected_by_count = race->n_affected_by,
				       .affected_by = race->affected_by ?: pool_allocate(pool, 0),
				       .consequence_count = race->n_consequences,
				       .consequences = read_strings(pool, race->consequences),
				       .step_count = race->n_schedule,
				       .schedule = read_strings(pool, race->schedule),
			       });
}

static struct error *read_races(struct pool *pool, const Ppd__Races *message, struct ppd_races *races)
{
	races->race_count = message->n_races;
	races->races = READ_LIST(pool, message, races, read_race);
	races->suppressed = message->suppressed;
	return NULL;
}

int ppd_find_races(struct ppd_recording *recording, const struct ppd_races_opts *opts, struct ppd_races **races)
{
	Ppd__RacesRequest request = PPD__RACES_REQUEST__INIT;
	struct ppd_races_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.suppressions = query_suppressions(&query, options.suppressions);
	request.predict = options.predict;
	request.possible = options.possible;
	return api_return(QUERY_RUN(&query, RACES, races, &request, read_races, races));
}

/* Indexes and addresses are left out, as the range of an array that raced grows with the run. */
static uint64_t hash_name(const char *name)
{
	uint64_t hash = 0;

	for (; *name; name++) {
		hash = hash_mix(hash, (uint8_t)*name);
		if (*name == '[')
			name += strspn(name + 1, "0123456789., ");
		else if (name[0] == '0' && name[1] == 'x')
			name += 1 + strspn(name + 2, "0123456789abcdef");
	}
	return hash;
}

static uint64_t identity_of(const struct ppd_race *race)
{
	uint64_t places = 0;

	for (size_t i = 0; i < race->access_count; i++) {
		const struct ppd_place *place = race->accesses[i]->place;

		places += hash_mix(hash_name(place->line ? place->file : place->function), place->line);
	}
	return hash_mix(hash_mix(hash_name(race->variable), places), race->certainty);
}

/* The result is the library's own until it is returned, so it may be changed. */
static void keep_new(struct map *given, struct ppd_races *races)
{
	_cleanup_(map_clear) struct map ids = { 0 };
	struct ppd_race **list = (struct ppd_race **)races->races;
	size_t count = 0;

	for (size_t i = 0; i < races->race_count; i++) {
		uint64_t identity = identity_of(list[i]);
		uint64_t known = map_get(given, identity), id = known ?: given->count + 1;

		map_set(given, identity, id);
		map_set(&ids, TAKE(list[i]->id, id), id);
		if (!known)
			list[count++] = list[i];
	}
	races->race_count = count;
	for (size_t i = 0; i < count; i++) {
		uint32_t *causes = (uint32_t *)list[i]->affected_by;

		for (size_t j = 0; j < list[i]->affected_by_count; j++)
			causes[j] = map_get(&ids, causes[j]);
	}
}

int ppd_find_new_races(struct ppd_recording *recording, const struct ppd_races_opts *opts, struct ppd_races **races)
{
	int code = ppd_find_races(recording, opts, races);

	if (!code)
		keep_new(&recording->races, *races);
	return code;
}
