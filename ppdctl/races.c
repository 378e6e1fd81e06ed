/* ppdctl races. */
#include "ppdctl/races.h"

#include <inttypes.h>

#include "ppdctl/progress.h"
#include "ppdctl/query.h"

static const struct flag flag_predict = { .name = "predict", .help = "add the races that another schedule would have" };
static const struct flag flag_possible = {
	.name = "possible",
	.help = "add those that unseen synchronisation may have ordered",
};

static const char *const kinds[] = { [PPD_RACE_WRITE_WRITE] = "write-write", [PPD_RACE_READ_WRITE] = "read-write" };
static const char *const ops[] = { [PPD_OP_READ] = "read", [PPD_OP_WRITE] = "write", [PPD_OP_FREE] = "free" };
static const char *const certainties[] = {
	[PPD_OBSERVED] = "observed",
	[PPD_PREDICTED] = "predicted",
	[PPD_POSSIBLE] = "possible",
};

static json_t *access_to_json(const struct ppd_access *access)
{
	json_t *object = json_place(access->place);

	json_put(object, "op", json_text(NAME_OF(ops, access->op)));
	json_put(object, "value", json_text(access->value));
	json_put(object, "atomic", json_boolean(access->atomic));
	json_put(object, "at", json_text(access->at));
	json_put(object, "locks", JSON_LIST(access->locks, access->lock_count, json_text));
	json_put(object, "stack", json_stack(access->stack, access->frame_count));
	return object;
}

static json_t *allocation_to_json(const struct ppd_allocation *allocation)
{
	json_t *object = json_place(allocation->place);

	json_put(object, "address", json_address(allocation->address));
	json_put(object, "size", json_count(allocation->size));
	json_put(object, "stack", json_stack(allocation->stack, allocation->frame_count));
	return object;
}

static json_t *race_to_json(const struct ppd_race *race)
{
	json_t *object = json_object();

	json_put(object, "id", json_count(race->id));
	json_put(object, "variable", json_text(race->variable));
	json_put(object, "kind", json_text(NAME_OF(kinds, race->kind)));
	json_put(object, "certainty", json_text(NAME_OF(certainties, race->certainty)));
	json_put(object, "count", json_count(race->count));
	json_put(object, "affected_by", JSON_LIST(race->affected_by, race->affected_by_count, json_count));
	json_put(object, "address", json_address(race->address));
	json_put(object, "size", json_count(race->size));
	json_put(object, "allocation", race->allocation ? allocation_to_json(race->allocation) : json_null());
	json_put(object, "accesses", JSON_LIST(race->accesses, race->access_count, access_to_json));
	return object;
}

static json_t *to_json(const void *result)
{
	const struct ppd_races *races = result;
	json_t *object = json_object();

	json_put(object, "races", JSON_LIST(races->races, races->race_count, race_to_json));
	return object;
}

static void write_access(struct report *report, const struct ppd_access *access, bool with_pid)
{
	_cleanup_free_ char *thread = describe_thread(access->place->thread, access->place->thread_name);
	FILE *out = report->out;

	put(out, STYLE_BOLD, "  %s%s", access->atomic ? "atomic " : "", NAME_OF(ops, access->op));
	if (*access->value)
		put(out, STYLE_PLAIN, " of %s", access->value);
	put(out, STYLE_PLAIN, " by %s", *thread ? thread : "an unknown thread");
	if (with_pid)
		put(out, STYLE_PLAIN, " of process %d", access->place->pid);
	put(out, STYLE_PLAIN, ", holding %s", access->lock_count ? access->locks[0] : "no lock");
	for (size_t i = 1; i < access->lock_count; i++)
		put(out, STYLE_PLAIN, ", %s", access->locks[i]);
	fputc('\n', out);
	report_stack(report, access->place, access->stack, access->frame_count);
}

static void write_allocation(struct report *report, const struct ppd_allocation *allocation)
{
	_cleanup_free_ char *thread = describe_thread(allocation->place->thread, allocation->place->thread_name);

	put_line(report->out, STYLE_PLAIN, "  in a block of %" PRIu64 " byte%s, allocated%s%s", allocation->size,
		 plural(allocation->size), *thread ? " by " : "", thread);
	report_stack(report, allocation->place, allocation->stack, allocation->frame_count);
}

static void write_heading(FILE *out, const struct ppd_race *race)
{
	put(out, STYLE_ALERT, "Race %u:", race->id);
	put(out, STYLE_PLAIN, " %s on ", NAME_OF(kinds, race->kind));
	put(out, STYLE_BOLD, "%s", race->variable);
	put(out, STYLE_PLAIN, " (%s", NAME_OF(certainties, race->certainty));
	if (race->count > 1)
		put(out, STYLE_PLAIN, " %" PRIu64 " times", race->count);
	for (size_t i = 0; i < race->affected_by_count; i++)
		put(out, STYLE_PLAIN, "%s race %u", i ? "," : "; affected by", race->affected_by[i]);
	put_line(out, STYLE_PLAIN, ")");
}

static void write_race(struct report *report, const struct ppd_race *race)
{
	bool crosses = race->access_count > 1 && race->accesses[0]->place->pid != race->accesses[1]->place->pid;

	write_heading(report->out, race);
	for (size_t i = 0; i < race->access_count; i++)
		write_access(report, race->accesses[i], crosses);
	if (race->allocation)
		write_allocation(report, race->allocation);
	fputc('\n', report->out);
}

/* A range of elements, or a phrase for memory without a name, is nothing to ask about. */
static bool is_expression(const char *variable)
{
	return *variable && !strstr(variable, "..") && !strchr(variable, ' ');
}

/* The races that no other affected are the ones to look at first, and a read shows what its thread got. */
static void suggest(struct report *report, const struct ppd_races *races)
{
	const struct ppd_race *best = NULL;

	for (size_t i = 0; i < races->race_count; i++) {
		const struct ppd_race *race = races->races[i];

		if (is_expression(race->variable) && race->access_count &&
		    (!best || (best->affected_by_count && !race->affected_by_count)))
			best = race;
	}
	if (!best) {
		report_suggest(report, races->race_count ? "events" : "info");
		return;
	}

	const struct ppd_access *access =
		best->accesses[best->accesses[0]->op == PPD_OP_READ ? 0 : best->access_count - 1];
	report_suggest_at(report, "why", best->variable, access->place, access->at);
}

static void to_text(struct report *report, const void *result)
{
	const struct ppd_races *races = result;

	for (size_t i = 0; i < races->race_count; i++)
		write_race(report, races->races[i]);
	if (races->race_count)
		put_line(report->out, STYLE_BOLD, "%zu race%s in %s.", races->race_count, plural(races->race_count),
			 report->path);
	else
		put_line(report->out, STYLE_BOLD, "No races found in %s.", report->path);
	suggest(report, races);
}

int races_judge(struct ppd_client *client, const char *path, int status)
{
	_cleanup_(ppd_recording_freep) struct ppd_recording *recording = NULL;
	struct report report = { .out = stderr, .path = path };
	struct ppd_races *races = NULL;

	if (failed(ppd_recording_new(client, path, &recording)) || failed(ppd_find_races(recording, NULL, &races)))
		return EXIT_OWN_FAILURE;

	to_text(&report, races);
	report_end(&report, races);
	for (size_t i = 0; i < races->race_count; i++)
		if (races->races[i]->certainty != PPD_POSSIBLE)
			status = EXIT_RACE;
	ppd_result_free(races);
	return status;
}

static int ask(const struct question *question, void **result)
{
	struct ppd_races_opts opts = {
		.size = sizeof(opts),
		.predict = flag_text(question->arguments, &flag_predict),
		.possible = flag_text(question->arguments, &flag_possible),
	};
	struct ppd_races *races;
	int code = ppd_find_races(question->recording, &opts, &races);

	*result = races;
	return code;
}

static int run(const struct arguments *arguments)
{
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_races = {
	.name = "races",
	.summary = "list the accesses that raced",
	.help = "Lists the pairs of accesses, one of them a write, that no synchronisation ordered. There is\n"
		"one entry to a pair of source lines and a variable, with both stacks, values and locks.\n",
	.flags = { &flag_predict, &flag_possible, QUERY_FLAGS },
	.run = run,
};
