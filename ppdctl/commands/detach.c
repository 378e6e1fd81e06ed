/* ppdctl detach. */
#include <inttypes.h>

#include "ppdctl/commands/command.h"
#include "ppdctl/output/printer.h"
#include "ppdctl/output/progress.h"

static bool detach(struct ppd_client *client, const struct ppd_captures *captures, uint64_t id)
{
	if (failed(ppd_detach(client, id)))
		return false;
	for (size_t i = 0; i < captures->capture_count; i++) {
		struct printer printer = { .out = stdout, .path = captures->captures[i]->output };

		if (captures->captures[i]->id != id)
			continue;
		put_line(stdout, STYLE_PLAIN, "Capture %" PRIu64 " is complete, in %s.", id, printer.path);
		printer_suggest(&printer, "races");
		printer_end(&printer, captures);
	}
	return true;
}

/* Root sees the captures of others, and ends those only by their ids. */
static bool detach_the_one(struct ppd_client *client, const struct ppd_captures *captures)
{
	size_t count = 0;
	uint64_t id = 0;

	for (size_t i = 0; i < captures->capture_count; i++) {
		if (captures->captures[i]->detached && captures->captures[i]->uid == geteuid()) {
			id = captures->captures[i]->id;
			count++;
		}
	}
	if (count != 1)
		complain("you have %zu detached captures: name one by its id, from `ppdctl list`", count);
	return count == 1 && detach(client, captures, id);
}

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_result_ struct ppd_captures *captures = NULL;

	if (failed(progress_connect(&client)) || failed(ppd_list_captures(client, &captures)))
		return EXIT_FAILURE;

	bool done = arguments->operands[0] || detach_the_one(client, captures);
	for (char **operand = arguments->operands; *operand; operand++)
		done &= detach(client, captures, strtoull(*operand, NULL, 10));
	return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command command_detach = {
	.name = "detach",
	.summary = "end a capture that `attach` started",
	.help = "Ends the captures with these ids, or your only detached one, and waits until each file is whole.\n"
		"The processes run on.\n",
	.operands = OPERANDS_IDS,
	.run = run,
};
