/* ppdctl report: the races and deadlocks of any number of recordings, as text, JSON or a page. */
#include <inttypes.h>

#include "ppdctl/commands/deadlocks.h"
#include "ppdctl/commands/dependences.h"
#include "ppdctl/commands/races.h"
#include "ppdctl/reports/formats.h"

#define RECORDINGS_NAMED 4

static const struct flag flag_html = {
	.name = "html",
	.kind = FLAG_TEXT,
	.placeholder = "FILE",
	.help = "write one self-contained page",
};

static void write_origins(FILE *out, const struct survey *survey, const char *noun, size_t number,
			  const struct ppd_origin *origin)
{
	size_t named = 1;

	put(out, STYLE_PLAIN, "  %s %zu: %s", noun, number, survey->inputs.items[origin->input].path);
	for (size_t i = 0; i < origin->input_count && named < RECORDINGS_NAMED; i++) {
		if (origin->inputs[i] == origin->input)
			continue;
		put(out, STYLE_PLAIN, ", %s", survey->inputs.items[origin->inputs[i]].path);
		named++;
	}
	if (named < origin->input_count)
		put(out, STYLE_PLAIN, " and %zu more", origin->input_count - named);
	fputc('\n', out);
}

static void write_summary(FILE *out, const struct survey *survey)
{
	const struct ppd_findings *findings = survey->findings;
	size_t races = findings->races->race_count, deadlocks = findings->deadlocks->deadlock_count;
	uint64_t suppressed = findings->races->suppressed + findings->deadlocks->suppressed;

	put(out, STYLE_BOLD, "%zu race%s and %zu deadlock%s in ", races, plural(races), deadlocks, plural(deadlocks));
	if (survey->inputs.count == 1)
		put_line(out, STYLE_BOLD, "%s.", survey->inputs.items[0].path);
	else
		put_line(out, STYLE_BOLD, "%zu recordings.", survey->inputs.count);
	for (size_t i = 0; i < races && survey->inputs.count > 1; i++)
		write_origins(out, survey, "Race", i + 1, findings->race_origins[i]);
	for (size_t i = 0; i < deadlocks && survey->inputs.count > 1; i++)
		write_origins(out, survey, "Deadlock", i + 1, findings->deadlock_origins[i]);
	if (suppressed)
		put_line(out, STYLE_PLAIN, "%" PRIu64 " suppressed.", suppressed);
}

/* The page needs only the recordings that the examples are from. */
static void suggest_page(struct report *report, const struct survey *survey)
{
	append(&report->next, "ppdctl report --html report.html");
	for (size_t i = 0; i < survey->inputs.count; i++)
		if (survey_has_example(survey, i))
			append_word(&report->next, survey->inputs.items[i].path);
}

static void write_text(const struct survey *survey, const char *const *limits)
{
	const struct ppd_findings *findings = survey->findings;
	struct report report = { stdout, survey->arguments, survey->inputs.items[0].path };

	races_write(&report, findings->races);
	for (size_t i = 0; i < findings->deadlocks->deadlock_count; i++)
		deadlock_write(&report, i + 1, findings->deadlocks->deadlocks[i]);
	write_summary(stdout, survey);
	if (findings->races->race_count || findings->deadlocks->deadlock_count)
		suggest_page(&report, survey);
	report_end_with(&report, limits);
}

static int write_answer(const struct arguments *arguments)
{
	_cleanup_(survey_clear) struct survey survey = { 0 };
	int status = survey_begin(&survey, arguments);

	if (status || !survey_find(&survey))
		return status ?: EXIT_FAILURE;

	json_auto_t *sentences = survey_limits(&survey);
	_cleanup_free_ const char **limits = xcalloc(json_array_size(sentences) + 1, sizeof(*limits));

	for (size_t i = 0; i < json_array_size(sentences); i++)
		limits[i] = json_string_value(json_array_get(sentences, i));
	if (flag_text(arguments, &flag_json))
		json_write_answer(survey_to_json(&survey), limits);
	else
		write_text(&survey, limits);
	return EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
	static const struct flag *const for_page[] = { &flag_why, &flag_depth, &flag_explain, &flag_timeline_limit };
	const char *page = flag_text(arguments, &flag_html);

	if (page && flag_text(arguments, &flag_json))
		return usage_error(arguments->command, "--html and --json name two forms: give one");
	if (page)
		return write_format(arguments, write_page, page);
	for (size_t i = 0; i < COUNT_OF(for_page); i++)
		if (flag_text(arguments, for_page[i]))
			return usage_error(arguments->command, "--%s is for the page, so it needs --html FILE",
					   for_page[i]->name);
	return write_answer(arguments);
}

const struct command command_report = {
	.name = "report",
	.summary = "merge recordings' races and deadlocks, or show them on a page",
	.help = "Lists the races and deadlocks of all the recordings, each once.\n"
		"\n"
		"With --html, writes a page that needs no server and no network. It adds a timeline, and the\n"
		"flowback and the slice of each racing read, of a crash, and of each --why. It holds the source\n"
		"files that it shows.\n",
	.operands = OPERANDS_RECORDINGS,
	.flags = { &flag_html, &flag_why, WHERE_FLAGS, &flag_depth, &flag_explain, &flag_timeline_limit, &flag_predict,
		   &flag_possible, &flag_suppressions, &flag_unfold, &flag_input, &flag_json },
	.run = run,
};
