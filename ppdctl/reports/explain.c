/* Choosing what to ask about a race or a crash, and asking it. */
#include "ppdctl/reports/explain.h"

#include <inttypes.h>

#include "ppdctl/output/graph.h"

/* The page has no server to ask for more, so it takes more than the terminal does. */
#define DEFAULT_DEPTH 10
#define SUSPECTS_MAX 3

static json_t *line_to_json(const struct ppd_slice_line *line)
{
	return JSON_OBJECT({ "file", json_text(line->file) }, { "line", json_count(line->line) });
}

static json_t *add_entry(const struct report *report, const char *expression, const struct ppd_where *where,
			 const char *note, json_t *list)
{
	struct printer printer = { .path = report->inputs.items[report->current].path };
	json_t *entry = json_object();

	printer_suggest_at(&printer, "why", expression, where);
	json_put_limits(entry, NULL);
	json_put(entry, "expression", json_text(expression));
	json_put(entry, "command", json_text(printer.next));
	json_put(entry, "note", json_text(note));
	json_array_append_new(list, entry);
	free(printer.next);
	return entry;
}

/* A limit that the report does not list already is about this value alone, and is shown beside it. */
static void add_limits(const struct report *report, const void *result, json_t *entry)
{
	const char *const *sentences = ppd_result_limits(result);

	progress_erase();
	for (size_t i = 0; sentences[i]; i++) {
		bool is_general = false;

		ARRAY_FOREACH(limit, report->limits)
			is_general |= !strcmp(limit->sentence, sentences[i]);
		if (!is_general)
			json_add_limit(entry, ppd_result_limit_codes(result)[i], sentences[i]);
	}
}

/* Gives the library's code for the flowback. */
static int ask(struct report *report, const char *expression, const struct ppd_where *where, json_t *entry)
{
	struct ppd_flowback_opts opts = { sizeof(opts), where, .depth = report->options.depth ?: DEFAULT_DEPTH };
	struct ppd_slice_opts slice_opts = { sizeof(slice_opts), where };
	_cleanup_result_ struct ppd_graph *graph = NULL;
	_cleanup_result_ struct ppd_slice *slice = NULL;
	int code = ppd_flowback(report->recording, expression, &opts, &graph);

	progress_erase();
	if (code) {
		json_put(entry, "failure", json_text(ppd_error_message()));
		return code;
	}
	add_limits(report, graph, entry);
	json_put(entry, "graph", graph_to_json(graph));

	code = ppd_find_slice(report->recording, expression, &slice_opts, &slice);
	if (code) {
		report_try(report, code, NULL, LIMIT_REPORT_NO_SLICE);
		return 0;
	}
	add_limits(report, slice, entry);
	json_put(entry, "slice", JSON_LIST(slice->lines, slice->line_count, line_to_json));
	return 0;
}

bool explain_expression(struct report *report, const char *expression, const struct ppd_where *where, json_t *list)
{
	return !failed(ask(report, expression, where, add_entry(report, expression, where, "", list)));
}

void explain_crash(struct report *report, const struct ppd_crash *crash, json_t *list)
{
	struct ppd_where where = { sizeof(where), .thread = crash->place->thread, .frame = crash->frame,
				   .crash = true };

	for (size_t i = 0; i < MIN(crash->suspect_count, SUSPECTS_MAX); i++)
		ask(report, crash->suspects[i], &where, add_entry(report, crash->suspects[i], &where, "", list));
}

/* A race's name may be that of the other access, or of many elements, or be out of date before its line has run. */
static bool names_address(struct report *report, const char *name, const struct ppd_where *where, uint64_t address)
{
	_cleanup_free_ char *test =
		xasprintf("0x%" PRIx64 "ul - (unsigned long)&(%s) < sizeof(%s)", address, name, name);
	struct ppd_print_opts opts = { sizeof(opts), where };
	_cleanup_result_ struct ppd_value *value = NULL;

	ppd_print(report->recording, test, &opts, &value);
	progress_erase();
	return value && (!strcmp(value->value, "1") || !strcmp(value->value, "true"));
}

static char *name_bytes(uint64_t address, uint64_t size)
{
	const char *type = size >= 8 ? "long" : size >= 4 ? "int" : size >= 2 ? "short" : "char";

	return xasprintf("*(%s *)0x%" PRIx64, type, address);
}

void explain_race(struct report *report, const struct ppd_race *race, const struct ppd_moment *const *moments,
		  bool is_asked, json_t *list)
{
	size_t side = race->accesses[0]->op != PPD_OP_READ;
	const struct ppd_access *access = race->accesses[side];
	bool is_exact = moments && *moments[side]->at;
	_cleanup_free_ char *line = xasprintf("%s:%u", access->place->file, access->place->line);
	struct ppd_where where = { sizeof(where), is_exact ? moments[side]->at : line, access->place->thread };
	bool by_address =
		is_asked && is_exact && !names_address(report, race->variable, &where, moments[side]->address);
	_cleanup_free_ char *expression =
		by_address ? name_bytes(moments[side]->address, race->size) : xstrdup(race->variable);
	_cleanup_free_ char *note = NULL;

	if (!access->place->line)
		return;
	if (!is_exact)
		append(&note, "This is the last time that thread %u ran the line, which may not be a time that raced.",
		       access->place->thread);
	else if (access->op == PPD_OP_READ)
		append(&note, "The value at the first read that raced, in thread %u.", access->place->thread);
	else
		append(&note, "The value just before thread %u's racing line ran.", access->place->thread);

	json_t *entry = add_entry(report, expression, &where, note, list);
	if (is_asked)
		ask(report, expression, &where, entry);
	else
		json_put(entry, "failure", json_text("only the first races are explained here; --explain raises that"));
}
