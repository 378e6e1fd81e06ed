/* Installs PPD under the build folder, makes a test of each case at each of its levels, and runs all the tests. */
#include <libgen.h>

#include "test/system/case.h"
#include "test/system/seeded.h"

static const struct seeded {
	const char *claim;
	void (*check)(unsigned seed);
	unsigned rounds;
} seeded[] = {
	{ "csmith_checksum_is_the_plain_builds", csmith_checksum_is_the_plain_builds, 6 },
	{ "slices_are_those_of_a_naive_trace", slices_are_those_of_a_naive_trace, 8 },
	{ "static_verdicts_hold_in_every_run", static_verdicts_hold_in_every_run, 2 },
	{ "answers_do_not_depend_on_the_index", answers_do_not_depend_on_the_index, 6 },
	{ "values_are_those_that_gdb_shows", values_are_those_that_gdb_shows, 4 },
	{ "races_are_those_of_the_model", races_are_those_of_the_model, 24 },
	{ "predicted_races_have_a_real_schedule", predicted_races_have_a_real_schedule, 16 },
};

/* A test runs in a new process, which is told only its name: "threads/free.c-O2", or "seeded/CLAIM-SEED". */
static void run_by_name(void)
{
	const char *suffix = strrchr(criterion_current_test->name, '-');
	char *name = xstrndup(criterion_current_test->name, suffix - criterion_current_test->name);

	for (size_t i = 0; i < COUNT_OF(seeded); i++) {
		if (!strcmp(name, seeded[i].claim)) {
			unsigned seed = strtoul(suffix + 1, NULL, 10);

			/* These programs are too short for any function to get hot. */
			if (seed % 2)
				setenv("PPD_GOOD_CODE", "1", true);
			setenv("PPD_SCOUTS", xasprintf("%u", seed / 2 % 4), true);
			seeded[i].check(seed);
			return;
		}
	}
	/* Nor would they get scouts. */
	if (!strcmp(suffix, "-O2"))
		setenv("PPD_SCOUTS", "2", true);
	case_run(xasprintf("%s/%s/%s", getenv("CASES"), criterion_current_test->category, name), suffix);
}

/* What Criterion's Test() expands to. */
static void start_test(void)
{
	criterion_internal_test_setup();
	criterion_internal_test_main(run_by_name);
	criterion_internal_test_teardown();
}

static void register_test(struct criterion_test_set *tests, const char *suite, const char *name)
{
	struct criterion_test_extra_data data = {
		.identifier_ = xasprintf("%s/%s", suite, name),
		.file_ = __FILE__,
		.init = shell_enter,
		.fini = shell_leave,
	};
	struct criterion_test test = { name, suite, start_test, xmemdup(&data, sizeof(data)) };

	criterion_register_test(tests, xmemdup(&test, sizeof(test)));
}

static void register_seeded(struct criterion_test_set *tests)
{
	unsigned long first = strtoul(getenv("PPD_TEST_SEED") ?: "1", NULL, 10);
	unsigned long rounds = strtoul(getenv("PPD_TEST_ROUNDS") ?: "0", NULL, 10);

	for (size_t i = 0; i < COUNT_OF(seeded); i++)
		for (unsigned long seed = first; seed < first + (rounds ?: seeded[i].rounds); seed++)
			register_test(tests, "seeded", xasprintf("%s-%lu", seeded[i].claim, seed));
}

static bool register_cases(struct criterion_test_set *tests)
{
	glob_t found;

	if (glob(SOURCE_DIR "/test/system/cases/*/*.{c,cpp}", GLOB_BRACE, NULL, &found) != 0)
		return false;
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *path = found.gl_pathv[i], *suite = basename(dirname(xstrdup(path)));
		char *levels = case_levels(path);

		for (const char *level; (level = strsep(&levels, " "));)
			register_test(tests, suite, xasprintf("%s%s", strrchr(path, '/') + 1, level));
	}
	return true;
}

/* PPD_TEST_WORKER names a worker from another build, such as one with sanitizers, to use in place of this build's. */
static bool install(void)
{
	const char *worker = getenv("PPD_TEST_WORKER"), *stage = worker ? BUILD_DIR "/stage-mixed" : BUILD_DIR "/stage";

	setenv("PPD_PREFIX", xasprintf("%s" PREFIX, stage), 1);
	setenv("PATH", xasprintf("%s" PREFIX "/bin:%s", stage, getenv("PATH") ?: "/usr/bin:/bin"), 1);
	return system(xasprintf("meson install --quiet -C '" BUILD_DIR "' --destdir '%s'", stage)) == 0 &&
	       (!worker || system("cp \"$PPD_TEST_WORKER\" \"$PPD_PREFIX\"/" PPD_PRIVATE_DIR) == 0);
}

int main(int argc, char **argv)
{
	struct criterion_test_set *tests = criterion_initialize();

	register_seeded(tests);
	if (!register_cases(tests) || !install()) {
		fputs("cannot find the cases in " SOURCE_DIR ", or install PPD in " BUILD_DIR "\n", stderr);
		return EXIT_FAILURE;
	}
	bool passed = !criterion_handle_args(argc, argv, true) || criterion_run_all_tests(tests);
	criterion_finalize(tests);
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
