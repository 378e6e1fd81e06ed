/* Turns a command line into a report. */
#include "ppdctl/commands/reporting.h"

#include <sys/stat.h>

#include "common/map.h"
#include "ppdctl/commands/races.h"
#include "ppdctl/reports/destination.h"

#define DEFAULT_EXPLAINED 10

/* A file that is named twice counts once. What is wrong with a name is left to the query, which words it better. */
static void add_input(struct report *report, struct map *seen, const char *path)
{
	struct stat status;

	if (stat(path, &status) == 0) {
		uint64_t key = hash_mix(status.st_dev, status.st_ino);

		if (map_get(seen, key))
			return;
		map_set(seen, key, true);
	}
	ARRAY_PUSH(report->inputs, (struct report_input){ path });
}

int reporting_begin(struct report *report, const struct arguments *arguments)
{
	_cleanup_(map_clear) struct map seen = { 0 };
	const char *named = flag_text(arguments, &flag_input);

	report->options = (struct report_options){
		.races = races_options(arguments),
		.expressions = arguments->repeated,
		.depth = query_depth(arguments),
		.explained_races =
			flag_text(arguments, &flag_explain) ? flag_number(arguments, &flag_explain) : DEFAULT_EXPLAINED,
		.event_limit = flag_number(arguments, &flag_timeline_limit),
		.function = flag_text(arguments, &flag_static),
		.source_root = flag_text(arguments, &flag_source_root),
	};
	if (named || !arguments->operands[0])
		add_input(report, &seen, named ?: PPD_DEFAULT_FILE);
	for (char **operand = arguments->operands; *operand; operand++)
		add_input(report, &seen, *operand);

	if (flag_text(arguments, &flag_why) && report->inputs.count > 1)
		return usage_error(arguments->command, "--why asks about one recording, and %zu are named",
				   report->inputs.count);
	if (!flag_text(arguments, &flag_why) &&
	    (flag_text(arguments, &flag_at) || flag_text(arguments, &flag_crash) ||
	     flag_text(arguments, &flag_thread) || flag_text(arguments, &flag_frame)))
		return usage_error(arguments->command, "a moment needs --why, to say which value");
	return failed(progress_connect(&report->client)) ? EXIT_FAILURE : 0;
}

int reporting_write(const struct arguments *arguments, format_writer *write, const char *path)
{
	_cleanup_(destination_clear) struct destination destination = { 0 };
	_cleanup_(report_clear) struct report report = { 0 };
	struct ppd_where where;
	int status = query_where(arguments, &where) ?: reporting_begin(&report, arguments);

	if (status)
		return status;
	report.options.where = where;
	if (!destination_open(&destination, path) || !write(&report, destination.out))
		return EXIT_FAILURE;
	return destination_commit(&destination) ? EXIT_SUCCESS : EXIT_FAILURE;
}
