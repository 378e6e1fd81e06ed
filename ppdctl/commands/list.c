/* ppdctl list. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"

static json_t *capture_to_json(const struct ppd_capture_status *capture)
{
	return JSON_OBJECT({ "id", json_count(capture->id) }, { "uid", json_count(capture->uid) },
			   { "target", json_text(capture->target) }, { "output", json_text(capture->output) },
			   { "state", json_text(capture->state) }, { "failure", json_text(capture->failure) },
			   { "seconds", json_real(capture->seconds) }, { "attached", json_boolean(capture->attached) },
			   { "detached", json_boolean(capture->detached) });
}

static void write_table(const struct ppd_captures *captures)
{
	struct table table = { .styles = { STYLE_BOLD, [4] = STYLE_PLACE } };

	TABLE_ADD(&table, xstrdup("ID"), xstrdup("UID"), xstrdup("STATE"), xstrdup("AGE"), xstrdup("FILE"),
		  xstrdup("TARGET"));
	for (size_t i = 0; i < captures->capture_count; i++) {
		const struct ppd_capture_status *capture = captures->captures[i];

		TABLE_ADD(&table, xasprintf("%" PRIu64, capture->id), xasprintf("%u", capture->uid),
			  xstrdup(capture->state), xasprintf("%.0f s", capture->seconds), xstrdup(capture->output),
			  describe_source(capture->target));
		if (*capture->failure)
			table_add_line(&table, xasprintf("  %s", capture->failure));
	}
	table_flush(&table, stdout);
}

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_result_ struct ppd_captures *captures = NULL;

	if (failed(progress_connect(&client)) || failed(ppd_list_captures(client, &captures)))
		return EXIT_FAILURE;
	if (flag_text(arguments, &flag_json)) {
		json_t *list = JSON_LIST(captures->captures, captures->capture_count, capture_to_json);

		json_write_answer(JSON_OBJECT({ "captures", list }), captures);
	} else if (captures->capture_count) {
		write_table(captures);
	} else {
		puts("No captures are running.");
	}
	return EXIT_SUCCESS;
}

const struct command command_list = {
	.name = "list",
	.summary = "list the captures in progress",
	.help = "Lists your captures in the ppdd service, or for root everyone's. A detached capture that failed\n"
		"stays in the list, with the reason, until `ppdctl detach` removes it.\n",
	.flags = { &flag_json },
	.run = run,
};
