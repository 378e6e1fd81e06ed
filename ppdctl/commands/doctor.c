/* ppdctl doctor. */
#include "ppdctl/commands/query.h"

static json_t *check_to_json(const struct ppd_check *check)
{
	return JSON_OBJECT({ "name", json_text(check->name) }, { "passed", json_boolean(check->passed) },
			   { "finding", json_text(check->finding) }, { "advice", json_text(check->advice) });
}

static void write_check(const struct ppd_check *check)
{
	put(stdout, check->passed ? STYLE_PLAIN : STYLE_ALERT, "%-4s", check->passed ? "ok" : "NO");
	put(stdout, STYLE_BOLD, "%-18s", check->name);
	put_line(stdout, STYLE_PLAIN, "%s", check->finding);
	if (*check->advice)
		put_line(stdout, STYLE_PLAIN, "%22sto get it: %s", "", check->advice);
}

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_result_ struct ppd_diagnosis *diagnosis = NULL;

	if (failed(progress_connect(&client)) || failed(ppd_diagnose(client, &diagnosis)))
		return EXIT_FAILURE;
	if (flag_text(arguments, &flag_json)) {
		json_write_answer(
			JSON_OBJECT({ "checks", JSON_LIST(diagnosis->checks, diagnosis->check_count, check_to_json) }),
			diagnosis);
	} else {
		for (size_t i = 0; i < diagnosis->check_count; i++)
			write_check(diagnosis->checks[i]);
	}
	return EXIT_SUCCESS;
}

const struct command command_doctor = {
	.name = "doctor",
	.summary = "say what PPD can do here, and how to get the rest",
	.help = "Says what this kernel and this user can do, and how to get what is missing.\n",
	.flags = { &flag_json },
	.run = run,
};
