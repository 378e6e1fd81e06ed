/* ppdctl export: a recording in the form that another tool reads. */
#include "ppdctl/commands/reporting.h"

struct export_format {
	const char *name;
	format_writer *write;
	bool merges;
	const struct flag *flags[COMMAND_FLAGS]; /* that mean something for it */
};

#define COMMON_FLAGS &flag_format, &flag_export_output, &flag_input

static const struct export_format formats[] = {
	{ "sarif", write_sarif, true, { COMMON_FLAGS, RACE_FLAGS, &flag_source_root } },
	{ "perfetto", write_perfetto, false, { COMMON_FLAGS, RACE_FLAGS, &flag_timeline_limit } },
	{ "dot",
	  write_dot,
	  false,
	  { COMMON_FLAGS, &flag_why, WHERE_FLAGS, &flag_depth, &flag_static, &flag_timeline_limit } },
};

static bool takes(const struct export_format *format, const struct flag *flag)
{
	for (size_t i = 0; i < COMMAND_FLAGS; i++)
		if (format->flags[i] == flag)
			return true;
	return false;
}

static int check(const struct arguments *arguments, const struct export_format *format)
{
	const struct command *command = arguments->command;
	char *const *operands = arguments->operands;

	for (size_t i = 0; i < COMMAND_FLAGS; i++)
		if (arguments->texts[i] && !takes(format, command->flags[i]))
			return usage_error(command, "--%s means nothing for %s", command->flags[i]->name, format->name);
	if (!format->merges && operands[0] && (operands[1] || flag_text(arguments, &flag_input)))
		return usage_error(command, "%s shows one recording; only sarif merges several", format->name);
	if (arguments->repeated_count + !!flag_text(arguments, &flag_static) > 1)
		return usage_error(command, "dot draws one graph: give one --why, or --static");
	return 0;
}

static int run(const struct arguments *arguments)
{
	const char *name = flag_text(arguments, &flag_format);

	if (!name)
		return usage_error(arguments->command, "export needs --format sarif, perfetto or dot");
	for (const struct export_format *format = formats; format < formats + COUNT_OF(formats); format++)
		if (!strcmp(name, format->name))
			return check(arguments, format)
				       ?: reporting_write(arguments, format->write,
							  flag_text(arguments, &flag_export_output));
	return usage_error(arguments->command, "--format takes sarif, perfetto or dot, not `%s`", name);
}

const struct command command_export = {
	.name = "export",
	.summary = "write SARIF, a trace for Perfetto, or a graph for Graphviz",
	.help = "sarif is SARIF 2.1.0, with one result for each race or deadlock of all the recordings.\n"
		"perfetto is Chrome's trace-event JSON, with the waits, the happened-before arrows and the races.\n"
		"dot draws the happened-before graph, or with --why a flowback, or with --static a function.\n",
	.operands = OPERANDS_RECORDINGS,
	.flags = { &flag_format, &flag_export_output, &flag_source_root, RACE_FLAGS, &flag_timeline_limit, &flag_why,
		   WHERE_FLAGS, &flag_depth, &flag_static, &flag_input },
	.writes_data = true,
	.run = run,
};
