/* ppdctl snapshot. */
#include "ppdctl/commands/query.h"

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_(ppd_recording_freep) struct ppd_recording *recording = NULL;
	struct ppd_snapshot_opts opts = { .size = sizeof(opts), .output = flag_text(arguments, &flag_snapshot_output) };
	_cleanup_result_ struct ppd_snapshot *snapshot = NULL;
	int status = query_open(arguments, &client, &recording);

	if (status)
		return status;
	if (failed(ppd_take_snapshot(recording, &opts, &snapshot)))
		return EXIT_FAILURE;
	put_line(stdout, STYLE_PLAIN, "%s", snapshot->path);
	return EXIT_SUCCESS;
}

const struct command command_snapshot = {
	.name = "snapshot",
	.summary = "save what an open capture has so far",
	.help = "Writes what a capture holds now to a recording of its own, and prints that file's path. The\n"
		"program and the capture go on. Name the capture by its file, with -i, or by its id.\n",
	.flags = { &flag_input, &flag_capture, &flag_snapshot_output },
	.run = run,
};
