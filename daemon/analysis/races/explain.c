/* Puts in words what each race did, and tells the collector what it needs to rank them. */
#include "daemon/analysis/races/exact.h"

#define SAY(race, ...) ARRAY_PUSH((race)->consequences, xasprintf(__VA_ARGS__))

static void tell_values(const struct exact_race *finding)
{
	const struct race_example *example = &finding->example;
	struct race *race = finding->race;
	const char *first = race->accesses[0].value, *second = race->accesses[1].value;

	if (example->read_value) {
		bool saw_it = !strcmp(example->read_value, example->written_value);
		const char *other = saw_it ? example->overwritten_value : example->written_value;
		const char *read = line_text(example->read.path), *write = line_text(example->write.path);

		if (other)
			SAY(race, "The read at %s got %s. Just %s the write at %s, it would have got %s.", read,
			    example->read_value, saw_it ? "before" : "after", write, other);
		else
			SAY(race, "The read at %s got %s, as written at %s.", read, example->read_value, write);
	} else if (race->both_write && first && second && *first && *second) {
		if (strcmp(first, second) != 0)
			SAY(race, "The order of the writes decides whether it is left as %s or as %s.", first, second);
		else
			SAY(race, "Both wrote %s.", first);
	}
}

static void tell_harms(const struct exact_race *finding)
{
	const struct call_path *const *harms = finding->harms;
	struct race *race = finding->race;

	if (harms[HARM_CRASH])
		SAY(race, "Its outcome reached the crash at %s.", line_text(harms[HARM_CRASH]));
	if (harms[HARM_LOST_UPDATE])
		SAY(race, "An update was lost at %s%s: two threads built on the same value.",
		    line_text(harms[HARM_LOST_UPDATE]), finding->lost_updates > 1 ? ", more than once" : "");
	if (harms[HARM_OUTPUT])
		SAY(race, "Its outcome reached the output at %s.", line_text(harms[HARM_OUTPUT]));
	if (harms[HARM_BRANCH])
		SAY(race, "Its outcome reached the branch at %s.", line_text(harms[HARM_BRANCH]));
	if (finding->hidden)
		SAY(race, "It may hide a race at %s, which a branch on its outcome left out.", finding->hidden);
	if (finding->chosen_address)
		SAY(race, "It may hide a race at %s, where its outcome chose the address.",
		    line_text(finding->chosen_address));
}

static unsigned harm_of(const struct exact_race *finding)
{
	unsigned harm = HARMS;

	while (harm && !finding->harms[harm - 1])
		harm--;
	return harm;
}

static int compare_ids(const void *left, const void *right)
{
	return COMPARE((*(struct exact_race *const *)left)->race->id, (*(struct exact_race *const *)right)->race->id);
}

void explain_races(struct exact_races *exact)
{
	race_set observed = 0;

	ARRAY_FOREACH(finding, exact->findings)
		if ((*finding)->index < TRACED_MAX && (*finding)->race->certainty == CERTAINTY_OBSERVED)
			observed |= 1u << (*finding)->index;
	ARRAY_FOREACH(finding, exact->findings) {
		(*finding)->deciders &= observed;
		(*finding)->race->is_effect = (*finding)->deciders;
		(*finding)->race->harm = harm_of(*finding);
	}
	races_rank(&exact->collector.races);
	ARRAY_FOREACH(finding, exact->findings) {
		struct race *race = (*finding)->race;

		for (race_set rest = (*finding)->deciders; rest; rest &= rest - 1)
			ARRAY_PUSH(race->affected_by, exact->findings.items[__builtin_ctz(rest)]->race->id);
		if (race->certainty != CERTAINTY_PREDICTED)
			tell_values(*finding);
		tell_harms(*finding);
	}
	ARRAY_SORT(exact->findings, compare_ids);
}
