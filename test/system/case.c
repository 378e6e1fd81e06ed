/* Reading, building and recording a case. */
#include "test/system/case.h"

#include <err.h>

#include "test/system/target.h"

#define MOST_INTERVALS 100

static struct note parse_note(const char *comment)
{
	const char *verb = comment + strlen("//> ");

	if (comment[2] == '@')
		return (struct note){ .verb = "@", .moment = "", .text = xstrdup(verb) };

	const char *moment = verb + strcspn(verb, "#@ ");
	const char *text = strchrnul(moment, ' ');
	return (struct note){
		.verb = xstrndup(verb, moment - verb),
		.moment = xstrndup(moment, text - moment),
		.text = xstrdup(text + strspn(text, " ")),
	};
}

/* This also runs outside any test, where an assertion cannot. */
static struct trial read_case(const char *path)
{
	_cleanup_(fclosep) FILE *source = fopen(path, "r");
	struct trial trial = { .path = path, .file = strrchr(path, '/') + 1 };
	size_t size = 0, placed = 0;
	char *text = NULL;

	if (!source)
		err(EXIT_FAILURE, "%s", path);
	for (unsigned line = 1; getline(&text, &size, source) > 0; line++) {
		*strchrnul(text, '\n') = '\0';
		const char *comment = strstr(text, "//> ") ?: strstr(text, "//@ ");

		if (comment)
			ARRAY_PUSH(trial.notes, parse_note(comment));
		if (comment != text + strspn(text, " \t"))
			while (placed < trial.notes.count)
				trial.notes.items[placed++].line = line;
	}
	return trial;
}

static char *setting(const struct trial *trial, const char *verb, const char *otherwise)
{
	ARRAY_FOREACH(note, trial->notes)
		if (!strcmp(note->verb, verb))
			return note->text;
	return otherwise ? xstrdup(otherwise) : NULL;
}

char *case_levels(const char *path)
{
	struct trial trial = read_case(path);

	return setting(&trial, "levels", "-O0 -O2");
}

static void build(const struct trial *trial, const char *c_compiler, const char *cxx_compiler, const char *program)
{
	const char *compiler = strcmp(strrchr(trial->file, '.'), ".c") ? cxx_compiler : c_compiler;

	setenv("CC", compiler, 1);
	ARRAY_FOREACH(note, trial->notes)
		if (!strcmp(note->verb, "first"))
			run("%s", note->text);
	run("$CC $LEVEL -pthread -D_GNU_SOURCE -I\"$CASES\" %s %s -lm -o %s", quoted(trial->path),
	    setting(trial, "flags", ""), program);
}

static void record(struct trial *trial)
{
	struct outcome outcome = try_run("ppdctl record -- %s", setting(trial, "command", "./program"));

	cr_assert_eq(outcome.status, atoi(setting(trial, "status", "0")), "`%s` exited with %d:\n%s", outcome.command,
		     outcome.status, outcome.err);
	trial->output = outcome.out;
}

static void attach(struct trial *trial)
{
	setenv("LEVEL", xasprintf("%s -g", getenv("LEVEL")), 1);
	build(trial, setting(trial, "compiler", "gcc"), setting(trial, "compiler", "g++"), "program");

	struct target target = target_start(setting(trial, "command", "./program"));

	target_attach(&target, setting(trial, "attach", NULL));
	trial->output = target_finish(&target);
}

static void compare_with_other_runs(const struct trial *trial)
{
	cr_expect_str_eq(run("./program"), trial->output, "the program prints something else when it is not recorded");
	build(trial, "clang-19", "clang++-19", "plain");
	cr_expect_str_eq(run("./plain"), trial->output, "the plain build prints something else");
}

static void check_with_each_team(struct trial *trial)
{
	char *counts = xstrdup(setting(trial, "threads", NULL)), *level = xstrdup(getenv("LEVEL"));

	build(trial, "ppd-cc", "ppd-c++", "program");
	setenv("OMP_WAIT_POLICY", "passive", 1);
	for (const char *count; (count = strsep(&counts, " "));) {
		setenv("OMP_NUM_THREADS", count, 1);
		setenv("LEVEL", xasprintf("%s with %s threads", level, count), 1);
		record(trial);
		expectations_check(trial);
	}
}

/* Nearly every question then goes on from a checkpoint that another worker took in mid-run. */
static void check_with_short_intervals(const struct trial *trial)
{
	/* The fourth word of an index is its count of steps. A case that asked about no value has none. */
	char *steps = run("cd \"$XDG_CACHE_HOME\"/ppd && od -An -tu8 -j24 -N8 *.index && rm *.index || true");

	if (!*steps)
		return;
	setenv("PPD_INTERVAL", xasprintf("%lu", MAX(5, strtoul(steps, NULL, 10) / MOST_INTERVALS)), 1);
	setenv("LEVEL", xasprintf("%s with PPD_INTERVAL=%s", getenv("LEVEL"), getenv("PPD_INTERVAL")), 1);
	expectations_check_values(trial);
}

void case_run(const char *path, const char *level)
{
	struct trial trial = read_case(path);

	setenv("LEVEL", level, 1);
	setenv("PARTS", xasprintf("%.*sparts", (int)(trial.file - path), path), 1);
	if (setting(&trial, "attach", NULL)) {
		attach(&trial);
	} else if (setting(&trial, "threads", NULL)) {
		check_with_each_team(&trial);
		return;
	} else {
		build(&trial, "ppd-cc", "ppd-c++", "program");
		record(&trial);
	}
	expectations_check(&trial);
	if (setting(&trial, "repeatable", NULL))
		compare_with_other_runs(&trial);
	if (!strcmp(level, "-O2") && !setting(&trial, "attach", NULL))
		check_with_short_intervals(&trial);
}
