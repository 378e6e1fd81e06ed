/* Merging the races and deadlocks of several recordings, and giving each a fingerprint. */
#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#include "common/array.h"
#include "common/map.h"
#include "libppdclient/query.h"

#define FINGERPRINT_SIZE sizeof("0123456789abcdef:18446744073709551615")

/* What tells one finding from another. `hash` goes into fingerprints, which users keep, so it must never change. */
struct merge_identity {
	uint64_t hash;	       /* of what stays the same when lines move */
	uint64_t lines;	       /* their sum, which puts findings with equal hashes in order */
	uint64_t line_squares; /* the sum of their squares, which tells apart pairs with equal sums */
};

struct merge_entry {
	struct merge_identity identity;
	enum ppd_certainty certainty;
	size_t rank; /* its best place in any input */
	size_t arrival;
	struct ppd_origin *origin;
};

/* A list of races, or one of deadlocks. */
struct merge_list {
	struct pool *pool;
	size_t input_count;
	ARRAY(struct merge_entry) entries;
	struct map by_identity; /* to an index, plus 1 */
};

static uint64_t fold_byte(uint64_t hash, uint8_t byte)
{
	return (hash ^ byte) * 0x100000001b3;
}

static uint64_t fold_text(uint64_t hash, const char *text)
{
	for (; *text; text++)
		if (!isspace((unsigned char)*text))
			hash = fold_byte(hash, *text);
	return fold_byte(hash, 0);
}

static uint64_t fold_line(const struct ppd_place *place)
{
	return fold_text(fold_text(fold_text(0xcbf29ce484222325, basename(place->file)), place->function),
			 place->source);
}

/* Hashes a name without its subscripts, addresses and other numbers, which depend on the run. */
static uint64_t fold_shape(uint64_t hash, const char *name)
{
	bool is_in_word = false;

	for (int depth = 0; *name; name++) {
		depth += (*name == '[') - (*name == ']');
		if (!is_in_word && isdigit((unsigned char)*name))
			name += strspn(name, "0123456789abcdefx") - 1;
		else if (!depth)
			hash = fold_byte(hash, *name);
		is_in_word =
			isalpha((unsigned char)*name) || *name == '_' || (is_in_word && isdigit((unsigned char)*name));
	}
	return hash;
}

/* The last member that a name selects, or nothing. */
static const char *member_of(const char *name)
{
	const char *member = "";

	for (int depth = 0; *name; name++) {
		depth += (*name == '[') - (*name == ']');
		if (!depth && (*name == '.' || *name == '>'))
			member = name + 1;
	}
	return member;
}

/* The places are added up, so that the identity does not depend on which thread came first. */
static void add_place(struct merge_identity *identity, const struct ppd_place *place)
{
	identity->hash += fold_line(place);
	identity->lines += place->line;
	identity->line_squares += (uint64_t)place->line * place->line;
}

/* The name of heap memory depends on which access came first, so it is identified by its allocation and its member. */
static struct merge_identity identify_race(const struct ppd_race *race)
{
	struct merge_identity identity = { 0 };

	for (size_t i = 0; i < race->access_count; i++)
		add_place(&identity, race->accesses[i]->place);
	if (race->allocation)
		identity.hash =
			fold_shape(identity.hash * 3 + fold_line(race->allocation->place), member_of(race->variable));
	else
		identity.hash = fold_shape(identity.hash, race->variable);
	return identity;
}

static struct merge_identity identify_deadlock(const struct ppd_deadlock *deadlock)
{
	struct merge_identity identity = { 0 };

	for (size_t i = 0; i < deadlock->thread_count; i++)
		add_place(&identity, deadlock->threads[i]->place);
	return identity;
}

static struct merge_entry *find_entry(struct merge_list *merging, struct merge_identity identity, size_t input)
{
	uint64_t key = hash_mix(hash_mix(identity.hash, identity.lines), identity.line_squares);

	/* Two findings of one recording are never merged, even if their identities are equal. */
	for (size_t known; (known = map_get(&merging->by_identity, key)); key++) {
		struct merge_entry *entry = &merging->entries.items[known - 1];

		if (entry->origin->inputs[entry->origin->input_count - 1] != input)
			return entry;
	}

	struct ppd_origin *origin = POOL_COPY(merging->pool, (struct ppd_origin){ 0 });
	origin->inputs = pool_allocate(merging->pool, merging->input_count * sizeof(size_t));
	map_set(&merging->by_identity, key, merging->entries.count + 1);
	return ARRAY_PUSH(merging->entries,
			  (struct merge_entry){ identity, 0, SIZE_MAX, merging->entries.count, origin });
}

static struct ppd_origin *merge(struct merge_list *merging, struct merge_identity identity,
				enum ppd_certainty certainty, size_t input, size_t index)
{
	struct merge_entry *entry = find_entry(merging, identity, input);
	struct ppd_origin *origin = entry->origin;

	if (!origin->input_count || certainty < entry->certainty) {
		entry->certainty = certainty;
		origin->input = input;
		origin->index = index;
	}
	entry->rank = MIN(entry->rank, index);
	((size_t *)origin->inputs)[origin->input_count++] = input;
	return origin;
}

static int by_identity(const void *left, const void *right)
{
	const struct merge_entry *a = left, *b = right;

	return COMPARE(a->identity.hash, b->identity.hash) ?: COMPARE(a->identity.lines, b->identity.lines) ?:
	       COMPARE(a->identity.line_squares, b->identity.line_squares) ?: COMPARE(a->arrival, b->arrival);
}

static int by_rank(const void *left, const void *right)
{
	const struct merge_entry *a = left, *b = right;

	return COMPARE(a->rank, b->rank) ?: COMPARE(a->arrival, b->arrival);
}

/* Gives each finding its fingerprint. Returns the origins, the most important first, and frees the list. */
static const struct ppd_origin **finish_merging(struct merge_list *merging)
{
	const struct ppd_origin **origins = pool_allocate(merging->pool, merging->entries.count * sizeof(void *));
	size_t repeat = 0;

	ARRAY_SORT(merging->entries, by_identity);
	ARRAY_FOREACH(entry, merging->entries) {
		char *text = pool_allocate(merging->pool, FINGERPRINT_SIZE);

		repeat = entry > merging->entries.items && entry[-1].identity.hash == entry->identity.hash ? repeat + 1
													   : 1;
		snprintf(text, FINGERPRINT_SIZE, "%016" PRIx64 ":%zu", entry->identity.hash, repeat);
		entry->origin->fingerprint = text;
	}
	ARRAY_SORT(merging->entries, by_rank);
	for (size_t i = 0; i < merging->entries.count; i++)
		origins[i] = merging->entries.items[i].origin;
	ARRAY_FREE(merging->entries);
	map_clear(&merging->by_identity);
	return origins;
}

static uint64_t race_key(size_t input, unsigned id)
{
	return (uint64_t)input << 32 | id;
}

/* merged[0] maps race_key() of an input's race to its origin, and merged[1] maps an origin to the merged race. */
static void renumber_causes(struct pool *pool, struct ppd_race *race, size_t input, const struct map merged[2])
{
	uint32_t *causes = pool_allocate(pool, race->affected_by_count * sizeof(*causes));
	size_t count = 0;

	for (size_t i = 0; i < race->affected_by_count; i++) {
		const struct ppd_race *cause =
			map_get_pointer(&merged[1], map_get(&merged[0], race_key(input, race->affected_by[i])));

		if (cause)
			causes[count++] = cause->id;
	}
	race->affected_by = causes;
	race->affected_by_count = count;
}

static void merge_races(struct pool *pool, const struct ppd_races *const *inputs, size_t count,
			struct ppd_findings *findings)
{
	struct merge_list merging = { pool, count };
	struct ppd_races *races = POOL_COPY(pool, (struct ppd_races){ 0 });
	_cleanup_(map_clear) struct map counts = { 0 };
	struct map merged[2] = { 0 };

	for (size_t input = 0; input < count; input++) {
		races->suppressed += inputs[input] ? inputs[input]->suppressed : 0;
		for (size_t i = 0; inputs[input] && i < inputs[input]->race_count; i++) {
			const struct ppd_race *race = inputs[input]->races[i];
			uintptr_t origin = (uintptr_t)merge(&merging, identify_race(race), race->certainty, input, i);

			map_set(&merged[0], race_key(input, race->id), origin);
			map_set(&counts, origin, map_get(&counts, origin) + race->count);
		}
	}
	races->race_count = merging.entries.count;
	findings->race_origins = finish_merging(&merging);

	struct ppd_race **list = pool_allocate(pool, races->race_count * sizeof(void *));
	for (size_t i = 0; i < races->race_count; i++) {
		const struct ppd_origin *origin = findings->race_origins[i];

		*(list[i] = pool_allocate(pool, sizeof(struct ppd_race))) =
			*inputs[origin->input]->races[origin->index];
		list[i]->id = count > 1 ? i + 1 : list[i]->id;
		list[i]->count = map_get(&counts, (uintptr_t)origin);
		map_set_pointer(&merged[1], (uintptr_t)origin, list[i]);
	}
	for (size_t i = 0; i < races->race_count && count > 1; i++)
		renumber_causes(pool, list[i], findings->race_origins[i]->input, merged);
	races->races = (const struct ppd_race *const *)list;
	findings->races = races;
	map_clear(&merged[0]);
	map_clear(&merged[1]);
}

static void merge_deadlocks(struct pool *pool, const struct ppd_deadlocks *const *inputs, size_t count,
			    struct ppd_findings *findings)
{
	struct merge_list merging = { pool, count };
	uint64_t suppressed = 0;

	for (size_t input = 0; input < count; input++) {
		suppressed += inputs[input] ? inputs[input]->suppressed : 0;
		for (size_t i = 0; inputs[input] && i < inputs[input]->deadlock_count; i++)
			merge(&merging, identify_deadlock(inputs[input]->deadlocks[i]),
			      inputs[input]->deadlocks[i]->certainty, input, i);
	}

	size_t total = merging.entries.count;
	const struct ppd_deadlock **list = pool_allocate(pool, total * sizeof(void *));

	findings->deadlock_origins = finish_merging(&merging);
	for (size_t i = 0; i < total; i++)
		list[i] = inputs[findings->deadlock_origins[i]->input]->deadlocks[findings->deadlock_origins[i]->index];
	findings->deadlocks = POOL_COPY(pool, (struct ppd_deadlocks){ total, list, suppressed });
}

int ppd_merge_findings(const struct ppd_races *const *races, const struct ppd_deadlocks *const *deadlocks, size_t count,
		       struct ppd_findings **findings)
{
	struct pool pool = { 0 };
	struct ppd_findings merged;

	*findings = NULL;
	if (count && (!races || !deadlocks))
		return api_return(error_new(ERROR_USAGE, "merging needs a list of races and one of deadlocks"));
	merge_races(&pool, races, count, &merged);
	merge_deadlocks(&pool, deadlocks, count, &merged);
	result_publish(&pool, &merged, sizeof(merged), NULL, findings);
	return 0;
}
