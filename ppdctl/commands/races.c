/* ppdctl races. */
#include "ppdctl/commands/races.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>

#include "common/monotonic.h"
#include "ppdctl/output/races.h"

/* Each query of --follow replays the whole capture. So the pause is as long as the last query, and at least this. */
#define FOLLOW_PAUSE (500 * MILLISECOND)
#define FOLLOW_STEP_MS 100

static json_t *to_json(const void *result)
{
	const struct ppd_races *races = result;

	return JSON_OBJECT({ "races", JSON_LIST(races->races, races->race_count, race_to_json) },
			   { "suppressed", json_count(races->suppressed) });
}

/* A range of elements, or a phrase for memory without a name, is nothing to ask about. */
static bool is_expression(const char *variable)
{
	return *variable && !strstr(variable, "..") && !strchr(variable, ' ');
}

/* The races that no other affected are the ones to look at first, and a read shows what its thread got. */
static void suggest(struct printer *printer, const struct ppd_races *races)
{
	const struct ppd_race *best = NULL;

	for (size_t i = 0; i < races->race_count; i++) {
		const struct ppd_race *race = races->races[i];

		if (is_expression(race->variable) && race->access_count &&
		    (!best || (best->affected_by_count && !race->affected_by_count)))
			best = race;
	}
	if (!best) {
		printer_suggest(printer, races->race_count ? "events" : "info");
		return;
	}

	const struct ppd_access *access =
		best->accesses[best->accesses[0]->op == PPD_OP_READ ? 0 : best->access_count - 1];
	_cleanup_free_ char *line = xasprintf("%s:%u", access->place->file, access->place->line);
	struct ppd_where where = { .at = *access->at ? access->at : line, .thread = access->place->thread };

	printer_suggest_at(printer, "why", best->variable, access->place->line ? &where : NULL);
}

static void to_text(struct printer *printer, const struct arguments *arguments, const void *result)
{
	const struct ppd_races *races = result;

	races_write(printer, races, flag_text(arguments, &flag_unfold));
	if (races->race_count)
		put_line(printer->out, STYLE_BOLD, "%zu race%s in %s.", races->race_count, plural(races->race_count),
			 printer->path);
	else
		put_line(printer->out, STYLE_BOLD, "No races found in %s.", printer->path);
	if (races->suppressed || flag_text(arguments, &flag_suppressions))
		put_line(printer->out, STYLE_PLAIN, "%" PRIu64 " race%s suppressed.", races->suppressed,
			 plural(races->suppressed));
	suggest(printer, races);
}

struct ppd_races_opts races_options(const struct arguments *arguments)
{
	return (struct ppd_races_opts){
		.size = sizeof(struct ppd_races_opts),
		.predict = flag_text(arguments, &flag_predict),
		.possible = flag_text(arguments, &flag_possible),
		.suppressions = flag_text(arguments, &flag_suppressions),
	};
}

static int races_find(struct ppd_recording *recording, const struct arguments *arguments, struct ppd_races **races)
{
	struct ppd_races_opts opts = races_options(arguments);

	return (flag_text(arguments, &flag_follow) ? ppd_find_new_races : ppd_find_races)(recording, &opts, races);
}

bool races_check_suppressions(const struct arguments *arguments)
{
	const char *path = flag_text(arguments, &flag_suppressions);

	if (!path || access(path, R_OK) == 0)
		return true;
	complain("cannot open the suppressions in %s: %s", path, strerror(errno));
	return false;
}

int races_report_capture(struct ppd_client *client, const struct arguments *arguments, const char *path, int status)
{
	_cleanup_(ppd_recording_freep) struct ppd_recording *recording = NULL;
	struct printer printer = { .out = stderr, .path = path };
	_cleanup_result_ struct ppd_races *races = NULL;

	if (failed(ppd_recording_new(client, path, &recording)) || failed(races_find(recording, arguments, &races)))
		return EXIT_OWN_FAILURE;

	to_text(&printer, arguments, races);
	printer_end(&printer, races);
	for (size_t i = 0; i < races->race_count; i++)
		if (races->races[i]->certainty != PPD_POSSIBLE)
			status = EXIT_RACE;
	return status;
}

static int ask(const struct question *question, void *result)
{
	return races_find(question->recording, question->arguments, result);
}

static void write_new(struct printer *printer, const struct arguments *arguments, const struct ppd_races *races,
		      bool is_last)
{
	if (!flag_text(arguments, &flag_json))
		races_write(printer, races, flag_text(arguments, &flag_unfold));
	else if (races->race_count || is_last)
		json_write_answer(to_json(races), races);
	fflush(stdout);
}

static void pause_between_queries(const struct ppd_recording *recording, uint64_t since)
{
	uint64_t now = monotonic_now(), until = now + MAX(now - since, (uint64_t)FOLLOW_PAUSE);

	while (monotonic_now() < until && ppd_recording_is_open(recording))
		poll(NULL, 0, FOLLOW_STEP_MS);
}

/* These depend on what the capture holds at the moment. Any other failure would come again. */
static bool is_transient(int code)
{
	return code == PPD_ERR_UNKNOWN || code == PPD_ERR_UNSUPPORTED || code == PPD_ERR_DIVERGED;
}

/* Gives the last answer, which is on the finished file, or NULL after a failure. */
static struct ppd_races *follow_to_end(struct printer *printer, const struct arguments *arguments,
				       struct ppd_recording *recording, size_t *total)
{
	for (int last_code = 0;;) {
		bool is_last = !ppd_recording_is_open(recording);
		uint64_t start = monotonic_now();
		struct ppd_races *races = NULL;
		int code = races_find(recording, arguments, &races);
		bool is_over = is_last || (code && !is_transient(code));

		failed(is_over || code != last_code ? code : 0);
		last_code = code;
		if (races) {
			write_new(printer, arguments, races, is_last);
			*total += races->race_count;
		}
		if (is_over || ferror(stdout))
			return races;
		ppd_result_free(races);
		pause_between_queries(recording, start);
	}
}

static int follow(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_(ppd_recording_freep) struct ppd_recording *recording = NULL;
	int status = query_open(arguments, &client, &recording);
	size_t total = 0;

	if (status)
		return status;

	struct printer printer = { .out = stdout, .path = ppd_recording_path(recording) };
	_cleanup_result_ void *last = follow_to_end(&printer, arguments, recording, &total);

	if (last && !flag_text(arguments, &flag_json)) {
		put_line(stdout, STYLE_BOLD, "The capture has ended. %zu race%s found.", total,
			 total == 1 ? " was" : "s were");
		printer_end(&printer, last);
	}
	return last ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(const struct arguments *arguments)
{
	if (flag_text(arguments, &flag_follow))
		return follow(arguments);
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_races = {
	.name = "races",
	.summary = "list the accesses that raced",
	.help = "Lists the pairs of accesses, one of them a write, that no synchronisation ordered. There is\n"
		"one entry to a pair of source lines and a variable, with both stacks, values and locks.\n",
	.flags = { RACE_FLAGS, &flag_unfold, &flag_follow, QUERY_FLAGS },
	.run = run,
};
