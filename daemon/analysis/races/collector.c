/* Groups racing pairs into races, and counts, ranks and filters those. */
#include "daemon/analysis/races/collector.h"

#include "common/check.h"
#include "daemon/analysis/fold.h"

#define KEYS_MAX (1 << 20)

static const int sureness[] = { [CERTAINTY_PREDICTED] = 0, [CERTAINTY_POSSIBLE] = 1, [CERTAINTY_OBSERVED] = 2 };

static bool is_predicted(enum certainty certainty)
{
	return certainty == CERTAINTY_PREDICTED;
}

static struct race *find_race(struct race_collector *collector, const struct racing_pair *pair)
{
	struct race_identity identity = collector->identify(pair->accesses);
	const uint64_t *lines = identity.lines;
	uint64_t key = hash_mix(hash_mix(MIN(lines[0], lines[1]), MAX(lines[0], lines[1])), identity.object);
	struct race *race = map_get_pointer(&collector->by_identity, key);

	if (race) {
		/* The name of a race that happened does not take in elements on which it is only predicted. */
		if (is_predicted(pair->certainty) == is_predicted(race->certainty) &&
		    name_shape(race->variable) == name_shape(identity.variable))
			name_fold(&race->variable, identity.variable);
		free(identity.variable);
		return race;
	}
	race = NEW(struct race);
	*race = (struct race){ .index = collector->races.count,
			       .variable = identity.variable,
			       .certainty = pair->certainty,
			       .is_sampled = collector->is_sampled };
	map_set_pointer(&collector->by_identity, key, race);
	return *ARRAY_PUSH(collector->races, race);
}

struct race *race_collect(struct race_collector *collector, const struct racing_pair *pair)
{
	struct race *race = map_get_pointer(&collector->by_key, pair->key);

	if (!race) {
		if (collector->by_key.count == KEYS_MAX)
			map_clear(&collector->by_key);
		map_set_pointer(&collector->by_key, pair->key, race = find_race(collector, pair));
	}
	if (sureness[pair->certainty] < sureness[race->certainty])
		return NULL;
	if (TAKE(race->certainty, pair->certainty) != pair->certainty)
		race->count = 0;

	/* Where a line both reads and writes, its writes show the most. But a schedule is for one pair alone. */
	if (!race->count++ || (pair->both_write && !race->both_write && !is_predicted(pair->certainty))) {
		race->both_write = pair->both_write;
		collector->describe(collector->query, pair->accesses, race);
	}
	return race;
}

/*
 * A race must have the same id whatever is asked for, and in `impact`, which looks neither at samples nor at other
 * schedules. So those come last. Among the rest, causes come before their effects, and then the most harmful first.
 */
static int compare_races(const void *left, const void *right)
{
	const struct race *a = *(struct race *const *)left, *b = *(struct race *const *)right;

	return COMPARE(is_predicted(a->certainty), is_predicted(b->certainty)) ?: COMPARE(a->is_sampled, b->is_sampled) ?:
	       COMPARE(sureness[b->certainty], sureness[a->certainty]) ?: COMPARE(a->is_effect, b->is_effect) ?:
	       COMPARE(b->harm, a->harm) ?: COMPARE(a->index, b->index);
}

void races_rank(race_list *races)
{
	ARRAY_SORT(*races, compare_races);
	for (size_t i = 0; i < races->count; i++)
		races->items[i]->id = i + 1;
}

static bool is_wanted(const struct race_findings *findings, const struct race *race)
{
	return race->certainty != CERTAINTY_POSSIBLE || findings->wants_possible;
}

/* Adds the collector's races of one certainty, and returns their number. */
static size_t add_each(struct race_findings *findings, const struct race_collector *collector, enum certainty certainty)
{
	size_t before = findings->races.count;

	ARRAY_FOREACH(each, collector->races) {
		struct race *race = *each;

		if (race->certainty != certainty)
			continue;
		CHECK(race->count);
		ARRAY_PUSH(findings->races, race);
		if (certainty == CERTAINTY_POSSIBLE && race->unrecorded_sync)
			limit_add(&collector->query->limits, LIMIT_UNRECORDED_SYNCHRONISATION, race->unrecorded_sync);
		if (race->may_be_atomic && is_wanted(findings, race))
			limit_add(&collector->query->limits, LIMIT_SAMPLED_PLAIN_ATOMICS, race->variable);
	}
	return findings->races.count - before;
}

void races_add(struct race_findings *findings, struct race_collector *collector)
{
	struct query *query = collector->query;

	if (add_each(findings, collector, CERTAINTY_OBSERVED) && collector->is_sampled)
		limit_add(&query->limits, LIMIT_SAMPLED_FLAGS);

	size_t possible = add_each(findings, collector, CERTAINTY_POSSIBLE);
	const char *verb = possible == 1 ? " is" : "s are", *pronoun = possible == 1 ? "it" : "them";
	if (possible && !findings->wants_possible && collector->is_sampled)
		limit_add(&query->limits, LIMIT_SAMPLED_POSSIBLE_RACES_LEFT_OUT, possible, verb, pronoun);
	else if (possible && !findings->wants_possible)
		limit_add(&query->limits, LIMIT_POSSIBLE_RACES_LEFT_OUT, possible, verb, pronoun);

	add_each(findings, collector, CERTAINTY_PREDICTED);
	races_rank(&findings->races);
	map_clear(&collector->by_identity);
	map_clear(&collector->by_key);
}

static bool is_suppressed(struct suppressions *suppressions, struct query *query, const struct race *race)
{
	bool found = !race->allocation && suppressions_match_variable(suppressions, race->variable);

	for (const struct race_access *access = race->accesses; access < race->accesses + 2; access++)
		found |= suppressions_match_stack(suppressions, query, &access->stack, &access->place);
	return found;
}

static void drop_suppressed_causes(struct race *race, const struct map *suppressed)
{
	size_t kept = 0;

	ARRAY_FOREACH(id, race->affected_by)
		if (!map_get(suppressed, *id))
			race->affected_by.items[kept++] = *id;
	race->affected_by.count = kept;
}

void races_conclude(struct race_findings *findings, struct query *query)
{
	struct map suppressed = { 0 }; /* by id */
	size_t kept = 0;

	ARRAY_FOREACH(race, findings->races) {
		if (!is_wanted(findings, *race))
			continue;
		if (is_suppressed(&findings->suppressions, query, *race))
			map_set(&suppressed, (*race)->id, true);
		else
			findings->races.items[kept++] = *race;
	}
	findings->races.count = kept;
	findings->suppressed = suppressed.count;
	ARRAY_FOREACH(race, findings->races)
		drop_suppressed_causes(*race, &suppressed);
	if (kept)
		suppressions_note_limits(&findings->suppressions, query);
}
