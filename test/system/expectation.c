/* Checking a recording against a case's notes. A new kind of note is a function and a row of `verbs`. */
#include "test/system/case.h"

#define expect_that(holds, trial, line, format, ...)                                                                   \
	cr_expect(holds, "%s:%u at %s: " format, (trial)->file, line, getenv("LEVEL"), __VA_ARGS__)

/* Cuts `text` at the last `separator`, and gives what came after it, or NULL. */
static char *cut(char *text, const char *separator)
{
	char *last = NULL;

	for (char *found = text; (found = strstr(found, separator)); found++)
		last = found;
	if (!last)
		return NULL;
	*last = '\0';
	return last + strlen(separator);
}

static char *where(const struct trial *trial, const struct note *note)
{
	if (!strcmp(note->moment, "@crash"))
		return "--crash";
	if (!strcmp(note->moment, "@end"))
		return "";
	return xasprintf("--at %s:%u%s", trial->file, note->line, note->moment);
}

static unsigned line_of_label(const struct trial *trial, const char *label)
{
	ARRAY_FOREACH(note, trial->notes)
		if (!strcmp(note->verb, "@") && !strcmp(note->text, label))
			return note->line;
	cr_assert_fail("%s has no label `%s`", trial->file, label);
	return 0;
}

/* The innermost line of a place that is in the case's own file, or 0. */
static unsigned own_line(const struct trial *trial, const json_t *place)
{
	const json_t *stack = json_object_get(place, "stack");

	for (size_t i = 0; place; place = json_array_get(stack, i++))
		if (!strcmp(basename(text_of(place, "file")), trial->file))
			return number_of(place, "line");
	return 0;
}

/* A name is a label, or `function()` for any line of that function. */
static bool is_named(const struct trial *trial, const json_t *place, const char *name)
{
	char *function = xstrdup(name);

	if (cut(function, "()"))
		return !strcmp(text_of(place, "function"), function);
	return own_line(trial, place) == line_of_label(trial, name);
}

static bool has_place(const struct trial *trial, const json_t *places, const char *name, const char *value)
{
	const json_t *place;
	size_t i;

	json_array_foreach(places, i, place)
		if (is_named(trial, place, name) && (!value || !strcmp(text_of(place, "value"), value)))
			return true;
	return false;
}

/* `EXPR: NAME NAME=VALUE !NAME`: which places are in the list `key` of the answer, and which are not. */
static void check_places(const struct trial *trial, const struct note *note, const char *query, const char *key)
{
	char *expression = xstrdup(note->text), *names = cut(expression, ": ");

	cr_assert_not_null(names, "%s:%u: no colon", trial->file, note->line);
	const json_t *places = list_of(ask("%s %s %s", query, quoted(expression), where(trial, note)), key);

	for (char *name; (name = strsep(&names, " "));) {
		const char *value = cut(name, "=");
		bool wanted = *name != '!';

		expect_that(has_place(trial, places, name + !wanted, value) == wanted, trial, note->line,
			    "%s %s %s %s %s", query, expression, wanted ? "lacks" : "has", name + !wanted, value ?: "");
	}
}

static void check_impact(const struct trial *trial, const struct note *note)
{
	check_places(trial, note, "impact --depth all", "nodes");
}

static void check_slice(const struct trial *trial, const struct note *note)
{
	check_places(trial, note, "slice", "lines");
}

static void check_why(const struct trial *trial, const struct note *note)
{
	check_places(trial, note, "why --depth all", "nodes");
}

static void check_history(const struct trial *trial, const struct note *note)
{
	check_places(trial, note, "history", "writes");
}

/* A program shows a real number in hexadecimal, and ppdctl gives the shortest decimal that reads back the same. */
static bool is_same_value(const char *given, const char *wanted)
{
	if (strstr(wanted, "0x") && strchr(wanted, 'p'))
		return strtod(given, NULL) == strtod(wanted, NULL);
	return !strcmp(given, wanted);
}

static void check_print(const struct trial *trial, const struct note *note)
{
	char *expression = xstrdup(note->text), *wanted = cut(expression, " is ");

	cr_assert_not_null(wanted, "%s:%u: no `is`", trial->file, note->line);
	const char *given = text_of(ask("print %s %s", quoted(expression), where(trial, note)), "value");

	expect_that(is_same_value(given, wanted), trial, note->line, "%s is %s, not %s", expression, given, wanted);
}

static void check_limit(const struct trial *trial, const struct note *note)
{
	char *query = xstrdup(note->text), *words = cut(query, ": ");
	const char *limits = json_dumps(list_of(ask("%s", query), "limits"), 0);

	expect_that(words && !strstr(limits, words + (*words == '!')) == (*words == '!'), trial, note->line,
		    "the limits of %s are %s", query, limits);
}

static void check_refused(const struct trial *trial, const struct note *note)
{
	char *query = xstrdup(note->text), *words = cut(query, ": ");
	struct outcome outcome = try_run("ppdctl %s %s", query, where(trial, note));

	expect_that(outcome.status == 1 && !*outcome.out && words && strstr(outcome.err, words), trial, note->line,
		    "%s exited with %d: %s%s", query, outcome.status, outcome.out, outcome.err);
}

static void check_kernel(const struct trial *trial, const struct note *note)
{
	const json_t *counts = json_object_get(ask("info"), "kernel_events");

	if (geteuid() != 0)
		skip_unprivileged("kernel events need root");
	expect_that(json_integer_value(json_object_get(counts, note->text)) > 0, trial, note->line,
		    "the kernel events are %s", json_dumps(counts, 0));
}

/* `NAME !NAME`: the places that have an edge to the note's line in a graph, and those that have none. */
static void check_causes(const struct trial *trial, const struct note *note, const json_t *graph, char *names)
{
	const json_t *nodes = list_of(graph, "nodes"), *edge;
	json_t *causes = json_array();
	size_t i;

	/* These graphs number their nodes in order. */
	json_array_foreach(list_of(graph, "edges"), i, edge)
		if (own_line(trial, json_array_get(nodes, number_of(edge, "to") - 1)) == note->line)
			json_array_append(causes, json_array_get(nodes, number_of(edge, "from") - 1));
	for (const char *name; (name = strsep(&names, " "));) {
		bool wanted = *name != '!';

		expect_that(has_place(trial, causes, name + !wanted, NULL) == wanted, trial, note->line,
			    "it %s an edge from %s", wanted ? "lacks" : "has", name + !wanted);
	}
}

static void check_depends(const struct trial *trial, const struct note *note)
{
	char *function = xstrdup(note->text), *names = cut(function, ": ");

	cr_assert_not_null(names, "%s:%u: no colon", trial->file, note->line);
	check_causes(trial, note, ask("graph --static %s", function), names);
}

static void check_follows(const struct trial *trial, const struct note *note)
{
	check_causes(trial, note, ask("graph"), xstrdup(note->text));
}

/* `CERTAINTY LABEL...`, with one label to each thread. */
static bool is_noted_deadlock(const struct trial *trial, const char *text, const json_t *deadlock)
{
	char *words = xstrdup(text);
	bool fits = !strcmp(strsep(&words, " "), text_of(deadlock, "certainty"));
	size_t count = 0;

	for (const char *label; (label = strsep(&words, " ")); count++)
		fits &= has_place(trial, list_of(deadlock, "threads"), label, NULL);
	return fits && count == json_array_size(list_of(deadlock, "threads"));
}

static void check_deadlocks(const struct trial *trial, const struct note *note)
{
	const json_t *deadlocks = list_of(ask("deadlocks"), "deadlocks"), *deadlock;
	char *rest = strcmp(note->text, "none") ? xstrdup(note->text) : NULL;
	size_t count = 0, i;

	for (const char *text; (text = strsep(&rest, ",")); count++) {
		bool found = false;

		json_array_foreach(deadlocks, i, deadlock)
			found |= is_noted_deadlock(trial, text + strspn(text, " "), deadlock);
		expect_that(found, trial, note->line, "no deadlock is %s", text);
	}
	expect_that(count == json_array_size(deadlocks), trial, note->line, "the deadlocks are %s",
		    json_dumps(deadlocks, 0));
}

/* `QUERY: TEXT | !TEXT`: what the report for a person holds, and what it does not. */
/* `texts` is `TEXT | !TEXT...`. */
static void check_texts(const struct trial *trial, const struct note *note, const char *report, char *texts)
{
	for (const char *text = NULL; text != texts;) {
		text = cut(texts, " | ") ?: texts;
		bool wanted = *text != '!';

		expect_that(!!strstr(report, text + !wanted) == wanted, trial, note->line, "the report %s `%s`:\n%s",
			    wanted ? "lacks" : "has", text + !wanted, report);
	}
}

static void check_report(const struct trial *trial, const struct note *note)
{
	const char *colon = strstr(note->text, ": ");

	cr_assert_not_null(colon, "%s:%u: no colon", trial->file, note->line);
	check_texts(trial, note, run("ppdctl %s", xstrndup(note->text, colon - note->text)),
		    xstrdup(colon + strlen(": ")));
}

static void check_loop(const struct trial *trial, const struct note *note)
{
	static const char *output, *report;

	if (TAKE(output, trial->output) != trial->output)
		report = xasprintf("\n%s\n", run("ppdctl loops"));

	const char *start = strstr(report, xasprintf("\n%s:%u in ", trial->file, note->line + 1));
	cr_assert_not_null(start, "%s:%u: no loop follows this line:%s", trial->file, note->line, report);
	check_texts(trial, note, xstrndup(start, (strstr(start + 1, "\n\n") ?: strchr(start, 0)) - start),
		    xstrdup(note->text));
}

static void check_carries(const struct trial *trial, const struct note *note)
{
	check_texts(trial, note, run("ppdctl loops --at %s:%u | sed 2d", trial->file, note->line), xstrdup(note->text));
}

/* `race LABEL [on VARIABLE]`, where the label `itself` is the note's own line. */
static bool is_noted_race(const struct trial *trial, const struct note *note, const json_t *race)
{
	if (strcmp(note->verb, "race"))
		return false;

	char *label = xstrdup(note->text), *variable = cut(label, " on ");
	unsigned other = strcmp(label, "itself") ? line_of_label(trial, label) : note->line;
	unsigned first = own_line(trial, json_array_get(list_of(race, "accesses"), 0));
	unsigned second = own_line(trial, json_array_get(list_of(race, "accesses"), 1));

	return MIN(first, second) == MIN(note->line, other) && MAX(first, second) == MAX(note->line, other) &&
	       (!variable || strstr(text_of(race, "variable"), variable));
}

static void check_possible(const struct trial *trial, const struct note *note)
{
	const struct note wanted = { .verb = "race", .text = note->text, .line = note->line };
	const json_t *races = list_of(ask("races --possible"), "races"), *race;
	bool found = false;
	size_t i;

	json_array_foreach(races, i, race)
		found |= is_noted_race(trial, &wanted, race) && !strcmp(text_of(race, "certainty"), "possible");
	expect_that(found, trial, note->line, "no possible race with %s", note->text);
}

/* The first race with an access at `line`. */
static const json_t *race_at(const struct trial *trial, const json_t *races, unsigned line, const json_t **access)
{
	const json_t *race;
	size_t i, j;

	json_array_foreach(races, i, race)
		json_array_foreach(list_of(race, "accesses"), j, *access)
			if (own_line(trial, *access) == line)
				return race;
	cr_assert_fail("%s:%u has no race", trial->file, line);
	return NULL;
}

static void check_did(const struct trial *trial, const struct note *note)
{
	const json_t *races = list_of(ask("races"), "races"), *access;
	const char *did = json_dumps(list_of(race_at(trial, races, note->line, &access), "consequences"), 0);

	expect_that(strstr(did, note->text), trial, note->line, "the consequences are %s", did);
}

static void check_within(const struct trial *trial, const struct note *note)
{
	const json_t *access, *frame;
	size_t i;

	race_at(trial, list_of(ask("races"), "races"), note->line, &access);
	expect_that(!strcmp(text_of(access, "function"), note->text), trial, note->line, "the function is %s",
		    text_of(access, "function"));
	json_array_foreach(list_of(access, "stack"), i, frame)
		expect_that(!strstr(text_of(frame, "function"), "omp"), trial, note->line, "the stack has %s",
			    text_of(frame, "function"));
}

static void check_rank(const struct trial *trial, const struct note *note)
{
	const json_t *access;
	long id = number_of(race_at(trial, list_of(ask("races"), "races"), note->line, &access), "id");

	expect_that(id == atol(note->text), trial, note->line, "the race is number %ld", id);
}

/* `affected LABEL`: by the race at that line alone, which nothing affected. */
static void check_affected(const struct trial *trial, const struct note *note)
{
	const json_t *races = list_of(ask("races"), "races"), *access;
	const json_t *causes = list_of(race_at(trial, races, note->line, &access), "affected_by");
	const json_t *cause = race_at(trial, races, line_of_label(trial, note->text), &access);

	expect_that(json_array_size(causes) == 1 && !json_array_size(list_of(cause, "affected_by")) &&
			    json_integer_value(json_array_get(causes, 0)) == number_of(cause, "id"),
		    trial, note->line, "the races are %s", json_dumps(races, 0));
}

static void check_reaches(const struct trial *trial, const struct note *note)
{
	const json_t *access, *race = race_at(trial, list_of(ask("races"), "races"), note->line, &access);
	const json_t *nodes = list_of(ask("impact --depth all --race %ld", number_of(race, "id")), "nodes");
	char *names = xstrdup(note->text);

	for (const char *name; (name = strsep(&names, " "));)
		expect_that(has_place(trial, nodes, name + (*name == '!'), NULL) == (*name != '!'), trial, note->line,
			    "the race's impact is wrong about %s", name);
}

/* Every case has exactly the races that it notes. Finding them also replays every thread to its end. */
static void check_races(const struct trial *trial)
{
	const json_t *races = list_of(ask("races"), "races"), *race;
	size_t i;

	json_array_foreach(races, i, race) {
		bool noted = false;

		ARRAY_FOREACH(note, trial->notes)
			noted |= is_noted_race(trial, note, race);
		expect_that(noted, trial, 0U, "a race that should not be: %s", json_dumps(race, 0));
	}
	ARRAY_FOREACH(note, trial->notes) {
		bool found = strcmp(note->verb, "race") != 0;

		json_array_foreach(races, i, race)
			found |= is_noted_race(trial, note, race);
		expect_that(found, trial, note->line, "no race with %s", note->text);
	}
}

/* SHOW() prints `show LINE EXPR is VALUE`, and the n-th from a line is what print must give at its n-th run. */
static size_t check_shown(const struct trial *trial)
{
	ARRAY(unsigned) runs = { 0 };
	char *rest = xstrdup(trial->output);

	for (char *line; (line = strsep(&rest, "\n"));) {
		if (strncmp(line, "show ", strlen("show ")))
			continue;

		struct note note = { .line = strtoul(line + strlen("show "), &line, 10) };
		ARRAY_GROW(runs, note.line + 1);
		note.text = line + 1;
		note.moment = xasprintf("#%u", ++runs.items[note.line]);
		check_print(trial, &note);
	}
	return runs.count;
}

/* Those with no function are read elsewhere. */
static const struct verb {
	const char *name;
	void (*check)(const struct trial *trial, const struct note *note);
	bool uses_index;
} verbs[] = {
	{ "@", NULL },
	{ "command", NULL },
	{ "depends", check_depends },
	{ "first", NULL },
	{ "follows", check_follows },
	{ "flags", NULL },
	{ "history", check_history, true },
	{ "kernel", check_kernel },
	{ "levels", NULL },
	{ "limit", check_limit },
	{ "print", check_print, true },
	{ "race", NULL },
	{ "refused", check_refused },
	{ "repeatable", NULL },
	{ "status", NULL },
	{ "why", check_why, true },
	{ "impact", check_impact, true },
	{ "slice", check_slice, true },
	{ "attach", NULL },
	{ "compiler", NULL },
	{ "possible", check_possible },
	{ "deadlocks", check_deadlocks },
	{ "report", check_report },
	{ "loop", check_loop },
	{ "carries", check_carries },
	{ "affected", check_affected },
	{ "did", check_did },
	{ "rank", check_rank },
	{ "reaches", check_reaches },
	{ "threads", NULL },
	{ "within", check_within },
};

static const struct verb *verb_of(const struct note *note)
{
	for (size_t i = 0; i < COUNT_OF(verbs); i++)
		if (!strcmp(verbs[i].name, note->verb))
			return &verbs[i];
	cr_assert_fail("line %u: there is no note `%s`", note->line, note->verb);
	return NULL;
}

static bool refuses_races(const struct trial *trial)
{
	ARRAY_FOREACH(note, trial->notes)
		if (!strcmp(note->verb, "refused") && !strncmp(note->text, "races:", strlen("races:")))
			return true;
	return false;
}

void expectations_check(const struct trial *trial)
{
	if (!refuses_races(trial))
		check_races(trial);
	bool asked = check_shown(trial) > 0;

	ARRAY_FOREACH(note, trial->notes) {
		const struct verb *verb = verb_of(note);

		if (verb->check)
			verb->check(trial, note);
		asked |= verb->check || !strcmp(verb->name, "race");
	}
	/* An empty recording has no races either. */
	cr_assert(asked, "%s shows no value and expects nothing", trial->file);
}

void expectations_check_values(const struct trial *trial)
{
	check_shown(trial);
	ARRAY_FOREACH(note, trial->notes)
		if (verb_of(note)->uses_index)
			verb_of(note)->check(trial, note);
}
