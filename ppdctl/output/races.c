/* Writing races. */
#include "ppdctl/output/races.h"

#include <inttypes.h>

static const char *const kinds[] = { [PPD_RACE_WRITE_WRITE] = "write-write", [PPD_RACE_READ_WRITE] = "read-write" };
static const char *const ops[] = { [PPD_OP_READ] = "read", [PPD_OP_WRITE] = "write", [PPD_OP_FREE] = "free" };

const char *op_name(enum ppd_op op)
{
	return NAME_OF(ops, op);
}

static json_t *access_to_json(const struct ppd_access *access)
{
	return JSON_EXTEND(json_place(access->place), { "op", json_text(op_name(access->op)) },
			   { "value", json_text(access->value) }, { "atomic", json_boolean(access->atomic) },
			   { "at", json_text(access->at) },
			   { "locks", JSON_LIST(access->locks, access->lock_count, json_text) },
			   { "stack", json_stack(access->stack, access->frame_count) });
}

static json_t *allocation_to_json(const struct ppd_allocation *allocation)
{
	return JSON_EXTEND(json_place(allocation->place), { "address", json_address(allocation->address) },
			   { "size", json_count(allocation->size) },
			   { "stack", json_stack(allocation->stack, allocation->frame_count) });
}

json_t *race_to_json(const struct ppd_race *race)
{
	return JSON_OBJECT({ "id", json_count(race->id) }, { "variable", json_text(race->variable) },
			   { "kind", json_text(NAME_OF(kinds, race->kind)) },
			   { "certainty", json_text(certainty_name(race->certainty)) },
			   { "count", json_count(race->count) },
			   { "affected_by", JSON_LIST(race->affected_by, race->affected_by_count, json_count) },
			   { "address", json_address(race->address) }, { "size", json_count(race->size) },
			   { "allocation", race->allocation ? allocation_to_json(race->allocation) : json_null() },
			   { "accesses", JSON_LIST(race->accesses, race->access_count, access_to_json) },
			   { "consequences", JSON_LIST(race->consequences, race->consequence_count, json_text) },
			   { "schedule", JSON_LIST(race->schedule, race->step_count, json_text) });
}

static void write_access(struct printer *printer, const struct ppd_access *access, bool with_pid)
{
	_cleanup_free_ char *thread = describe_thread(access->place->thread, access->place->thread_name);
	FILE *out = printer->out;

	put(out, STYLE_BOLD, "  %s%s", access->atomic ? "atomic " : "", op_name(access->op));
	if (*access->value)
		put(out, STYLE_PLAIN, " of %s", access->value);
	put(out, STYLE_PLAIN, " by %s", *thread ? thread : "an unknown thread");
	if (with_pid)
		put(out, STYLE_PLAIN, " of process %d", access->place->pid);
	put(out, STYLE_PLAIN, ", holding %s", access->lock_count ? access->locks[0] : "no lock");
	for (size_t i = 1; i < access->lock_count; i++)
		put(out, STYLE_PLAIN, ", %s", access->locks[i]);
	fputc('\n', out);
	printer_stack(printer, access->place, access->stack, access->frame_count);
}

static void write_allocation(struct printer *printer, const struct ppd_allocation *allocation)
{
	_cleanup_free_ char *thread = describe_thread(allocation->place->thread, allocation->place->thread_name);

	put_line(printer->out, STYLE_PLAIN, "  in a block of %" PRIu64 " byte%s, allocated%s%s", allocation->size,
		 plural(allocation->size), *thread ? " by " : "", thread);
	printer_stack(printer, allocation->place, allocation->stack, allocation->frame_count);
}

static void write_heading(FILE *out, const struct ppd_race *race)
{
	put(out, STYLE_ALERT, "Race %u:", race->id);
	put(out, STYLE_PLAIN, " %s on ", NAME_OF(kinds, race->kind));
	put(out, STYLE_BOLD, "%s", race->variable);
	put(out, STYLE_PLAIN, " (%s", certainty_name(race->certainty));
	if (race->count > 1)
		put(out, STYLE_PLAIN, " %" PRIu64 " times", race->count);
	for (size_t i = 0; i < race->affected_by_count; i++)
		put(out, STYLE_PLAIN, "%s race %u", i ? "," : "; affected by", race->affected_by[i]);
	put_line(out, STYLE_PLAIN, ")");
}

static void write_race(struct printer *printer, const struct ppd_race *race)
{
	bool crosses = race->access_count > 1 && race->accesses[0]->place->pid != race->accesses[1]->place->pid;

	write_heading(printer->out, race);
	for (size_t i = 0; i < race->access_count; i++)
		write_access(printer, race->accesses[i], crosses);
	if (race->allocation)
		write_allocation(printer, race->allocation);
	for (size_t i = 0; i < race->consequence_count; i++)
		put_line(printer->out, STYLE_PLAIN, "  => %s", race->consequences[i]);
	if (race->step_count)
		put_line(printer->out, STYLE_PLAIN, "  A schedule that shows it:");
	for (size_t i = 0; i < race->step_count; i++)
		put_line(printer->out, STYLE_PLAIN, "    %zu. %s", i + 1, race->schedule[i]);
}

static bool affects(const struct ppd_race *cause, const struct ppd_race *race)
{
	for (size_t i = 0; i < race->affected_by_count; i++)
		if (race->affected_by[i] == cause->id)
			return true;
	return false;
}

static void write_folded(struct printer *printer, const struct ppd_race *race)
{
	put(printer->out, STYLE_PLAIN, "    Race %u: %s on %s", race->id, NAME_OF(kinds, race->kind), race->variable);
	for (size_t i = 0; i < race->access_count; i++) {
		const struct ppd_place *place = race->accesses[i]->place;
		_cleanup_free_ char *line = describe_line(printer, place->file, place->line);

		put(printer->out, STYLE_PLAIN, "%s %s", i ? " and" : ",", line);
	}
	put_line(printer->out, STYLE_PLAIN, " (%s)", certainty_name(race->certainty));
}

/* Gives a line to each race that `first` affected, directly or not, unless it is shown already. */
static void fold_under(struct printer *printer, const struct ppd_races *races, const struct ppd_race *first,
		       bool *shown)
{
	_cleanup_array_ ARRAY(const struct ppd_race *) causes = { 0 };

	ARRAY_PUSH(causes, first);
	for (size_t next = 0; next < causes.count; next++) {
		for (size_t i = 0; i < races->race_count; i++) {
			if (shown[i] || !affects(causes.items[next], races->races[i]))
				continue;
			if (causes.count == 1)
				put_line(printer->out, STYLE_PLAIN,
					 "  It affected these, which --unfold shows in full:");
			write_folded(printer, races->races[i]);
			ARRAY_PUSH(causes, races->races[i]);
			shown[i] = true;
		}
	}
}

/* The races that nothing affected lead. The second pass is for those in a cycle, or whose cause is not listed. */
void races_write(struct printer *printer, const struct ppd_races *races, bool unfold)
{
	_cleanup_free_ bool *shown = xcalloc(races->race_count + 1, sizeof(*shown));

	for (int pass = 0; pass < 2; pass++) {
		for (size_t i = 0; i < races->race_count; i++) {
			if (shown[i] || (pass == 0 && races->races[i]->affected_by_count))
				continue;
			shown[i] = true;
			write_race(printer, races->races[i]);
			if (!unfold)
				fold_under(printer, races, races->races[i], shown);
			fputc('\n', printer->out);
		}
	}
}
