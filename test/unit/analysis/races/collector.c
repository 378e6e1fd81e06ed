/* Feeds the collector with the pairs of a made-up detector. */
#include "daemon/analysis/races/collector.h"

#include <criterion/criterion.h>

#include "daemon/analysis/fold.h"

struct made_up_pair {
	uint64_t lines[2];
	const char *variable;
	enum certainty certainty;
	bool both_write;
	uint64_t address; /* tells which pair a race shows */
};

static struct race_identity identify(const void *accesses)
{
	const struct made_up_pair *pair = accesses;

	return (struct race_identity){ { pair->lines[0], pair->lines[1] },
				       name_shape(pair->variable),
				       xstrdup(pair->variable) };
}

static void describe(_unused_ struct query *query, const void *accesses, struct race *race)
{
	race->address = ((const struct made_up_pair *)accesses)->address;
}

static struct race *collect(struct race_collector *collector, const struct made_up_pair *pair)
{
	uint64_t key = hash_mix(hash_mix(pair->lines[0], pair->lines[1]), (uintptr_t)pair->variable);

	return race_collect(collector, &(struct racing_pair){ key, pair->certainty, pair->both_write, pair });
}

#define COLLECT(collector, ...) collect(collector, &(struct made_up_pair){ __VA_ARGS__ })

static bool has_limit(const struct query *query, const char *code)
{
	ARRAY_FOREACH(limit, query->limits)
		if (!strcmp(limit->code, code))
			return true;
	return false;
}

Test(collector, pairs_of_two_lines_in_either_order_on_one_array_are_one_race)
{
	struct race_collector collector = { NULL, identify, describe };
	struct race *race = COLLECT(&collector, { 10, 20 }, "a[3]");

	cr_assert_eq(COLLECT(&collector, { 20, 10 }, "a[7]"), race);
	cr_assert_neq(COLLECT(&collector, { 10, 21 }, "a[9]"), race);
	cr_assert_neq(COLLECT(&collector, { 10, 20 }, "b[9]"), race);
	cr_assert_str_eq(race->variable, "a[3..7]");
	cr_assert_eq(race->count, 2);
}

Test(collector, a_race_counts_its_surest_pairs_and_shows_the_first_in_which_both_write)
{
	for (unsigned seed = 0; seed < 500; seed++) {
		struct race_collector collector = { NULL, identify, describe };
		uint64_t counts[2] = { 0 }, first[2][2] = { 0 }; /* by whether it is observed, and whether both write */
		unsigned random = seed;

		for (uint64_t number = 1; number <= 1 + seed % 6; number++) {
			bool is_observed = rand_r(&random) % 3 == 0, both_write = rand_r(&random) % 3 == 0;

			COLLECT(&collector, { 1, 2 }, "x", is_observed ? CERTAINTY_OBSERVED : CERTAINTY_POSSIBLE,
				both_write, number);
			counts[is_observed]++;
			first[is_observed][both_write] = first[is_observed][both_write] ?: number;
		}

		const struct race *race = collector.races.items[0];
		bool is_observed = counts[true];
		cr_assert_eq(race->certainty, is_observed ? CERTAINTY_OBSERVED : CERTAINTY_POSSIBLE, "seed %u", seed);
		cr_assert_eq(race->count, counts[is_observed], "seed %u", seed);
		cr_assert_eq(race->both_write, !!first[is_observed][true], "seed %u", seed);
		cr_assert_eq(race->address, first[is_observed][race->both_write], "seed %u", seed);
	}
}

Test(collector, a_prediction_changes_nothing_of_a_race_that_happened)
{
	struct race_collector collector = { NULL, identify, describe };
	struct race *race = COLLECT(&collector, { 1, 2 }, "a[0]", CERTAINTY_POSSIBLE);

	cr_assert_null(COLLECT(&collector, { 1, 2 }, "a[5]", CERTAINTY_PREDICTED, true));
	cr_assert_str_eq(race->variable, "a[0]");
	cr_assert(race->count == 1 && !race->both_write && race->certainty == CERTAINTY_POSSIBLE);
}

Test(collector, causes_rank_before_effects_and_then_the_most_harmful_first)
{
	struct race_collector collector = { NULL, identify, describe };
	struct race *effect = COLLECT(&collector, { 1 }, "effect"), *mild = COLLECT(&collector, { 2 }, "mild");
	struct race *harmful = COLLECT(&collector, { 3 }, "harmful");

	effect->is_effect = true;
	effect->harm = 4;
	harmful->harm = 2;
	races_rank(&collector.races);
	cr_assert(harmful->id == 1 && mild->id == 2 && effect->id == 3);
}

Test(collector, a_sampled_race_has_the_same_id_whatever_is_asked_for)
{
	for (unsigned asked = 0; asked < 4; asked++) {
		struct query query = { 0 };
		struct race_findings findings = { .wants_predicted = asked & 1, .wants_possible = asked & 2 };
		struct race_collector exact = { &query, identify, describe },
				      sampled = { &query, identify, describe, true };

		COLLECT(&exact, { 1 }, "possible", CERTAINTY_POSSIBLE);
		COLLECT(&exact, { 2 }, "observed");
		if (findings.wants_predicted)
			COLLECT(&exact, { 3 }, "predicted", CERTAINTY_PREDICTED);
		races_add(&findings, &exact);

		struct race *race = COLLECT(&sampled, { 4 }, "sampled");
		races_add(&findings, &sampled);
		races_conclude(&findings, &query);

		cr_assert_eq(race->id, 3);
		cr_assert_eq(findings.races.count, 2u + findings.wants_predicted + findings.wants_possible);
		cr_assert_eq(has_limit(&query, "possible-races-left-out"), !findings.wants_possible);
		cr_assert(has_limit(&query, "sampled-flags"));
	}
}

Test(collector, a_suppressed_race_is_counted_and_no_longer_named_as_a_cause)
{
	static const char rules[] = "race:^cause$\nrace:^unlisted$\ndeadlock:effect\n";
	struct query query = { 0 };
	struct race_findings findings = { 0 };
	struct race_collector collector = { &query, identify, describe };

	cr_assert_null(suppressions_parse(&findings.suppressions, RULES_FOR_RACES, "rules", (const uint8_t *)rules,
					  strlen(rules)));
	COLLECT(&collector, { 1 }, "cause[2].member");
	COLLECT(&collector, { 2 }, "unlisted", CERTAINTY_POSSIBLE);

	struct race *effect = COLLECT(&collector, { 3 }, "effect");
	ARRAY_PUSH(effect->affected_by, 1);
	races_add(&findings, &collector);
	races_conclude(&findings, &query);

	cr_assert(findings.races.count == 1 && findings.races.items[0] == effect);
	cr_assert_eq(effect->id, 2);
	cr_assert_eq(effect->affected_by.count, 0);
	cr_assert_eq(findings.suppressed, 1);
}
