/* Generated threaded programs have exactly the races that a brute-force model gives them. */
#include "test/system/schedule.h"
#include "test/system/seeded.h"
#include "test/system/shell.h"

static void record(struct schedule *schedule, int level)
{
	FILE *source = fopen("generated.c", "w");

	cr_assert_not_null(source);
	schedule_write(schedule, source);
	cr_assert_eq(fclose(source), 0);
	run("clang-19 -O2 -shared -fPIC \"$CASES\"/turns.c -o libturns.so");
	run("ppd-cc -O%d -pthread generated.c \"$PWD\"/libturns.so -o generated && ppdctl record -- ./generated",
	    level);
}

static void read_races(bool reported[MAX_STEPS][MAX_STEPS])
{
	const json_t *races = list_of(ask("races"), "races"), *race;
	size_t i;

	json_array_foreach(races, i, race) {
		long first = number_of(json_array_get(list_of(race, "accesses"), 0), "line");
		long second = number_of(json_array_get(list_of(race, "accesses"), 1), "line");

		cr_assert(first != second && MIN(first, second) > 0 && MAX(first, second) <= MAX_STEPS, "%s",
			  json_dumps(race, 0));
		reported[MIN(first, second) - 1][MAX(first, second) - 1] = true;
	}
}

void races_are_those_of_the_model(unsigned seed)
{
	static bool wanted[MAX_STEPS][MAX_STEPS], reported[MAX_STEPS][MAX_STEPS];
	static struct schedule schedule;

	schedule_generate(&schedule, seed);
	model_find_races(&schedule, wanted);
	record(&schedule, seed / 6 % 2 * 2);
	read_races(reported);

	for (size_t i = 0; i < MAX_STEPS; i++)
		for (size_t j = i + 1; j < MAX_STEPS; j++)
			if (wanted[i][j] != reported[i][j])
				cr_assert_fail("seed %u: the race of lines %zu and %zu is %s", seed, i + 1, j + 1,
					       wanted[i][j] ? "missing" : "false");
}
