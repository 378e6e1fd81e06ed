/* ppdctl run: record, then report the races. */
#include "ppdctl/commands/races.h"
#include "ppdctl/commands/record.h"

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	int status = EXIT_OWN_FAILURE;

	if (!races_check_suppressions(arguments) || failed(progress_connect(&client)) ||
	    !record_program(client, arguments, &status))
		return status;
	return races_report_capture(client, arguments, flag_text(arguments, &flag_output) ?: PPD_DEFAULT_FILE, status);
}

const struct command command_run = {
	.name = "run",
	.summary = "record a program, then report its races",
	.help = "Records COMMAND as `ppdctl record` does, then reports its races on standard error.\n"
		"\n"
		"The exit status is 66 if there was a race, and otherwise as for `ppdctl record`.\n",
	.operands = OPERANDS_PROGRAM,
	.flags = { &flag_output, KEEP_FLAGS, &flag_suppressions },
	.usage_status = EXIT_OWN_FAILURE,
	.run = run,
};
