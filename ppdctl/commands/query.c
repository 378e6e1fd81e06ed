/* Running a query command. */
#include "ppdctl/commands/query.h"

#include <ctype.h>

/* Passes over a number above zero, or gives NULL. */
static const char *after_count(const char *text)
{
	char *end;

	return isdigit((unsigned char)*text) && strtoull(text, &end, 10) ? end : NULL;
}

static bool is_position(const char *at)
{
	const char *colon = strrchr(at, ':');
	const char *rest = colon && colon != at ? after_count(colon + 1) : NULL;

	if (rest && *rest == '#')
		rest = after_count(rest + 1);
	return rest && !*rest;
}

bool is_line(const char *at)
{
	return is_position(at) && !strchr(strrchr(at, ':'), '#');
}

int check_position(const struct arguments *arguments, const struct flag *flag)
{
	const char *at = flag_text(arguments, flag);

	if (at && *at != '@' && !is_position(at))
		return usage_error(arguments->command,
				   "--%s takes FILE:LINE, FILE:LINE#N or @MARK#N, counted from 1, not `%s`", flag->name,
				   at);
	return 0;
}

int query_where(const struct arguments *arguments, struct ppd_where *where)
{
	*where = (struct ppd_where){
		.size = sizeof(*where),
		.at = flag_text(arguments, &flag_at),
		.crash = flag_text(arguments, &flag_crash),
		.thread = flag_number(arguments, &flag_thread),
		.frame = flag_number(arguments, &flag_frame),
	};
	if (where->at && where->crash)
		return usage_error(arguments->command, "--at and --crash name two moments: give one");
	return check_position(arguments, &flag_at);
}

int query_open(const struct arguments *arguments, struct ppd_client **client, struct ppd_recording **recording)
{
	const char *path = flag_text(arguments, &flag_input);
	uint64_t id = flag_number(arguments, &flag_capture);

	if (path && id)
		return usage_error(arguments->command, "-i and --capture name two recordings: give one");
	if (failed(progress_connect(client)) ||
	    failed(id ? ppd_recording_of_capture(*client, id, recording) : ppd_recording_new(*client, path, recording)))
		return EXIT_FAILURE;
	return 0;
}

int query_run(const struct query *query, const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_(ppd_recording_freep) struct ppd_recording *recording = NULL;
	_cleanup_result_ void *result = NULL;
	struct question question = { .arguments = arguments, .expression = arguments->operands[0] };

	int status = query_where(arguments, &question.where) ?: query_open(arguments, &client, &recording);
	if (status)
		return status;
	question.recording = recording;
	if (failed(query->ask(&question, &result)))
		return EXIT_FAILURE;

	if (flag_text(arguments, &flag_json)) {
		json_write_answer(query->to_json(result), result);
	} else {
		struct printer printer = { .out = stdout, .path = ppd_recording_path(recording) };

		query->to_text(&printer, arguments, result);
		printer_end(&printer, result);
	}
	return EXIT_SUCCESS;
}

void query_suggest(struct printer *printer, const struct arguments *arguments, const char *words)
{
	static const struct flag *const flags[] = { WHERE_FLAGS };
	char *const *operands = arguments->operands;

	/* Of two expressions, these flags give the moment of the second. */
	printer_suggest_at(printer, words, operands[1] ?: operands[0], NULL);
	for (size_t i = 0; i < COUNT_OF(flags); i++) {
		const char *text = flag_text(arguments, flags[i]);

		if (text)
			append(&printer->next, " --%s", flags[i]->name);
		if (text && *text)
			append_word(&printer->next, text);
	}
}

uint64_t query_limit(const struct arguments *arguments, const struct flag *flag, uint64_t for_text)
{
	uint64_t limit = flag_number(arguments, flag);

	if (!limit)
		return flag_text(arguments, &flag_json) ? 0 : for_text;
	return limit == FLAG_ALL ? 0 : limit;
}

unsigned query_depth(const struct arguments *arguments)
{
	uint64_t depth = flag_number(arguments, &flag_depth);

	return depth == FLAG_ALL ? PPD_DEPTH_ALL : depth;
}
