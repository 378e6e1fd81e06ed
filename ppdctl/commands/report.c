/* ppdctl report: the races and deadlocks of any number of recordings, as text, JSON or a page. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/commands/reporting.h"
#include "ppdctl/output/deadlocks.h"
#include "ppdctl/output/races.h"

#define RECORDINGS_NAMED 4

static void write_origins(FILE *out, const struct report *report, const char *noun, size_t number,
			  const struct ppd_origin *origin)
{
	size_t named = 1;

	put(out, STYLE_PLAIN, "  %s %zu: %s", noun, number, report->inputs.items[origin->input].path);
	for (size_t i = 0; i < origin->input_count && named < RECORDINGS_NAMED; i++) {
		if (origin->inputs[i] == origin->input)
			continue;
		put(out, STYLE_PLAIN, ", %s", report->inputs.items[origin->inputs[i]].path);
		named++;
	}
	if (named < origin->input_count)
		put(out, STYLE_PLAIN, " and %zu more", origin->input_count - named);
	fputc('\n', out);
}

static void write_summary(FILE *out, const struct report *report)
{
	const struct ppd_findings *findings = report->findings;
	size_t races = findings->races->race_count, deadlocks = findings->deadlocks->deadlock_count;
	uint64_t suppressed = findings->races->suppressed + findings->deadlocks->suppressed;

	put(out, STYLE_BOLD, "%zu race%s and %zu deadlock%s in ", races, plural(races), deadlocks, plural(deadlocks));
	if (report->inputs.count == 1)
		put_line(out, STYLE_BOLD, "%s.", report->inputs.items[0].path);
	else
		put_line(out, STYLE_BOLD, "%zu recordings.", report->inputs.count);
	for (size_t i = 0; i < races && report->inputs.count > 1; i++)
		write_origins(out, report, "Race", i + 1, findings->race_origins[i]);
	for (size_t i = 0; i < deadlocks && report->inputs.count > 1; i++)
		write_origins(out, report, "Deadlock", i + 1, findings->deadlock_origins[i]);
	if (suppressed)
		put_line(out, STYLE_PLAIN, "%" PRIu64 " suppressed.", suppressed);
}

/* The page needs only the recordings that the examples are from. */
static void suggest_page(struct printer *printer, const struct report *report)
{
	append(&printer->next, "ppdctl report --html report.html");
	for (size_t i = 0; i < report->inputs.count; i++)
		if (report_has_example(report, i))
			append_word(&printer->next, report->inputs.items[i].path);
}

static void write_text(const struct report *report, bool unfold, const json_t *sentences)
{
	const struct ppd_findings *findings = report->findings;
	struct printer printer = { stdout, report->inputs.items[0].path };
	_cleanup_free_ const char **limits = xcalloc(json_array_size(sentences) + 1, sizeof(*limits));

	for (size_t i = 0; i < json_array_size(sentences); i++)
		limits[i] = json_string_value(json_array_get(sentences, i));
	races_write(&printer, findings->races, unfold);
	for (size_t i = 0; i < findings->deadlocks->deadlock_count; i++)
		deadlock_write(&printer, i + 1, findings->deadlocks->deadlocks[i]);
	write_summary(stdout, report);
	if (findings->races->race_count || findings->deadlocks->deadlock_count)
		suggest_page(&printer, report);
	printer_end_with(&printer, limits);
}

static int write_answer(const struct arguments *arguments)
{
	_cleanup_(report_clear) struct report report = { 0 };
	int status = reporting_begin(&report, arguments);

	if (status || !report_find(&report))
		return status ?: EXIT_FAILURE;

	bool as_json = flag_text(arguments, &flag_json);
	json_auto_t *answer = as_json ? report_to_json(&report) : json_object();

	report_put_limits(&report, answer);
	if (as_json)
		json_write(answer);
	else
		write_text(&report, flag_text(arguments, &flag_unfold), json_object_get(answer, "limits"));
	return EXIT_SUCCESS;
}

static int run(const struct arguments *arguments)
{
	static const struct flag *const for_page[] = { &flag_why, &flag_depth, &flag_explain, &flag_timeline_limit };
	const char *page = flag_text(arguments, &flag_html);

	if (page && flag_text(arguments, &flag_json))
		return usage_error(arguments->command, "--html and --json name two forms: give one");
	if (page)
		return reporting_write(arguments, write_page, page);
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
	.flags = { &flag_html, &flag_why, WHERE_FLAGS, &flag_depth, &flag_explain, &flag_timeline_limit, RACE_FLAGS,
		   &flag_unfold, &flag_input, &flag_json },
	.run = run,
};
