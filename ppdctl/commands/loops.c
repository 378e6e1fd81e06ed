/* ppdctl loops. */
#include <inttypes.h>

#include "ppdctl/commands/query.h"

static const char *const kinds[] = {
	[PPD_LOOP_FOR] = "for",
	[PPD_LOOP_SIMD] = "simd",
	[PPD_LOOP_TASKLOOP] = "taskloop",
	[PPD_LOOP_SEQUENTIAL] = "sequential",
};

static const char *const verdicts[] = {
	[PPD_LOOP_DEPENDS_ON_INPUT] = "depends on the input",
	[PPD_LOOP_CANNOT_RACE] = "cannot race",
	[PPD_LOOP_MUST_RACE] = "must race",
	[PPD_LOOP_COULD_BE_PARALLEL] = "could have been parallel",
	[PPD_LOOP_NOT_PARALLEL] = "could not have been parallel",
	[PPD_LOOP_UNDECIDED] = "undecided",
};

static const char *const dependences[] = {
	[PPD_CARRIED_FLOW] = "flow",
	[PPD_CARRIED_ANTI] = "anti",
	[PPD_CARRIED_OUTPUT] = "output",
};

static json_t *race_to_json(const struct ppd_loop_race *race)
{
	return JSON_OBJECT({ "id", json_count(race->id) }, { "variable", json_text(race->variable) },
			   { "between_iterations", json_boolean(race->between_iterations) });
}

static json_t *carried_to_json(const struct ppd_carried *carried)
{
	return JSON_OBJECT({ "kind", json_text(NAME_OF(dependences, carried->kind)) },
			   { "variable", json_text(carried->variable) }, { "from", json_place(carried->from) },
			   { "to", json_place(carried->to) }, { "count", json_count(carried->count) },
			   { "distance", json_count(carried->distance) }, { "remedy", json_text(carried->remedy) });
}

static json_t *loop_to_json(const struct ppd_loop *loop)
{
	return JSON_EXTEND(json_place(loop->place), { "kind", json_text(NAME_OF(kinds, loop->kind)) },
			   { "verdict", json_text(NAME_OF(verdicts, loop->verdict)) },
			   { "reason", json_text(loop->reason) }, { "iterations", json_count(loop->iterations) },
			   { "races", JSON_LIST(loop->races, loop->race_count, race_to_json) },
			   { "carried", JSON_LIST(loop->carried, loop->carried_count, carried_to_json) });
}

static json_t *to_json(const void *result)
{
	const struct ppd_loops *loops = result;

	return JSON_OBJECT({ "loops", JSON_LIST(loops->loops, loops->loop_count, loop_to_json) });
}

static void put_run(struct printer *printer, const struct ppd_loop *loop)
{
	_cleanup_free_ char *text = NULL;

	for (size_t i = 0; i < loop->race_count; i++)
		append(&text, ", race %u on %s %s", (unsigned)loop->races[i]->id, loop->races[i]->variable,
		       loop->races[i]->between_iterations ? "between them" : "with other work");
	if (loop->iterations)
		put_line(printer->out, STYLE_PLAIN, "  In this run: %" PRIu64 " iteration%s%s.", loop->iterations,
			 plural(loop->iterations), text ?: ", no race");
	else
		put_line(printer->out, STYLE_PLAIN, "  In this run: no iterations.");
	if (text)
		printer_suggest(printer, "races");
}

static void put_carried(struct printer *printer, const struct ppd_loop *loop)
{
	struct table table = { .styles = { [1] = STYLE_BOLD, STYLE_PLACE }, .indent = "  " };

	for (size_t i = 0; i < loop->carried_count; i++) {
		const struct ppd_carried *carried = loop->carried[i];
		_cleanup_free_ char *from = describe_line(printer, carried->from->file, carried->from->line);
		_cleanup_free_ char *to = describe_line(printer, carried->to->file, carried->to->line);

		TABLE_ADD(&table, xstrdup(NAME_OF(dependences, carried->kind)), xstrdup(carried->variable),
			  xasprintf("%s -> %s", from, to), xasprintf("distance %" PRIu64, carried->distance),
			  xasprintf("%" PRIu64 " time%s", carried->count, plural(carried->count)),
			  xstrdup(carried->remedy));
	}
	table_flush(&table, printer->out);
}

static void put_loop(struct printer *printer, const struct ppd_loop *loop)
{
	_cleanup_free_ char *line = describe_line(printer, loop->place->file, loop->place->line);
	_cleanup_free_ char *source = describe_source(loop->place->source);
	bool is_bad = loop->verdict == PPD_LOOP_MUST_RACE || loop->verdict == PPD_LOOP_NOT_PARALLEL;

	put(printer->out, STYLE_PLACE, "%s", line);
	put(printer->out, STYLE_PLAIN, " in %s: ", loop->place->function);
	put_line(printer->out, is_bad ? STYLE_ALERT : STYLE_BOLD, "%s", NAME_OF(verdicts, loop->verdict));
	if (*source)
		put_line(printer->out, STYLE_FAINT, "  %s", source);
	if (loop->kind == PPD_LOOP_SEQUENTIAL) {
		put_line(printer->out, STYLE_PLAIN, "  In this run: %" PRIu64 " iteration%s; %s.", loop->iterations,
			 plural(loop->iterations), loop->reason);
		put_carried(printer, loop);
	} else {
		put_line(printer->out, STYLE_PLAIN, "  By its code: %s.", loop->reason);
		put_run(printer, loop);
	}
}

static void to_text(struct printer *printer, _unused_ const struct arguments *arguments, const void *result)
{
	const struct ppd_loops *loops = result;

	if (!loops->loop_count)
		put_line(printer->out, STYLE_PLAIN,
			 "The program has no OpenMP loop. `ppdctl loops --at FILE:LINE` studies a sequential one.");
	for (size_t i = 0; i < loops->loop_count; i++) {
		if (i)
			fputc('\n', printer->out);
		put_loop(printer, loops->loops[i]);
	}
}

static int ask(const struct question *question, void *result)
{
	struct ppd_loops_opts opts = { sizeof(opts), flag_text(question->arguments, &flag_loop_at) };

	return ppd_judge_loops(question->recording, &opts, result);
}

static int run(const struct arguments *arguments)
{
	const char *at = flag_text(arguments, &flag_loop_at);

	if (at && !is_line(at))
		return usage_error(arguments->command, "--at takes FILE:LINE, not `%s`", at);
	return query_run(&(struct query){ ask, to_json, to_text }, arguments);
}

const struct command command_loops = {
	.name = "loops",
	.summary = "judge whether the iterations of loops are independent",
	.help = "Says of each OpenMP loop whether its code cannot race, must race or depends on the input, and\n"
		"what this run showed. With --at, lists the dependences between the iterations of a sequential\n"
		"loop in this run, and says whether it could have been parallel.\n",
	.flags = { QUERY_FLAGS, &flag_loop_at },
	.run = run,
};
