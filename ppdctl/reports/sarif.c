/* Races and deadlocks as a log of SARIF 2.1.0. */
#include <ctype.h>
#include <errno.h>

#include "ppdctl/output/races.h"
#include "ppdctl/reports/formats.h"

#define SCHEMA "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
#define ROOT_ID "SRCROOT"

enum sarif_rule {
	RULE_RACE,
	RULE_DEADLOCK
};

static const struct {
	const char *id, *name, *summary, *help, *weakness;
} rules[] = {
	[RULE_RACE] = { "data-race", "DataRace",
			"Two threads access memory with nothing to order them, and one writes.",
			"Hold one lock around both accesses, or make the variable atomic. `ppdctl why` shows where a "
			"racing read got its value.",
			"external/cwe/cwe-362" },
	[RULE_DEADLOCK] = { "deadlock", "Deadlock", "Threads wait for one another in a cycle.",
			    "Take the locks in one order everywhere, or release one before waiting for the next.",
			    "external/cwe/cwe-833" },
};

struct sarif_log {
	char *root;		     /* absolute, and ends with a slash */
	struct ppd_sources *sources; /* of the recording at hand, or NULL */
};

static json_t *to_uri(const char *prefix, const char *path)
{
	_cleanup_free_ char *uri = xstrdup(prefix);

	for (; *path; path++)
		append(&uri, (isascii(*path) && isalnum(*path)) || strchr("/-._~", *path) ? "%c" : "%%%02X",
		       (uint8_t)*path);
	return json_string(uri);
}

/* In a message, braces mark a placeholder, and `[text](target)` a link. */
static _printf_(1, 2) json_t *message(const char *format, ...)
{
	_cleanup_free_ char *text = FORMATTED(format);
	_cleanup_free_ char *shown = utf8_escape(text);
	_cleanup_free_ char *escaped = xcalloc(strlen(shown) + 1, 2);
	bool has_link = strstr(shown, "](");
	char *end = escaped;

	for (const char *next = shown; *next; *end++ = *next++) {
		if (*next == '{' || *next == '}')
			*end++ = *next;
		else if (has_link && strchr("[]\\", *next))
			*end++ = '\\';
	}
	return json_pack("{s:o}", "text", json_text(escaped));
}

static bool has_line(const char *text, unsigned line, const char *source)
{
	for (; text && line > 1; line--)
		text = strchr(text, '\n') ? strchr(text, '\n') + 1 : NULL;
	return text && !strncmp(text + strspn(text, " \t"), source, strlen(source));
}

/* Where two files share a name, the text of the line tells which. */
static const char *find_path(const struct sarif_log *log, const struct ppd_frame *frame)
{
	const char *path = NULL;

	for (size_t i = 0; log->sources && i < log->sources->source_count; i++) {
		const struct ppd_source_file *source = log->sources->sources[i];

		if (!strcmp(source->file, frame->file) && (!path || has_line(source->text, frame->line, frame->source)))
			path = source->path;
	}
	return path ?: frame->file;
}

static json_t *artifact(const struct sarif_log *log, const char *path)
{
	_cleanup_free_ char *real = *path == '/' ? realpath(path, NULL) : NULL;
	size_t length = strlen(log->root);

	/* The root and the build may have reached one folder by different links. */
	if (real && strncmp(path, log->root, length) != 0 && !strncmp(real, log->root, length))
		path = real;
	if (*path == '/' && strncmp(path, log->root, length) != 0)
		return json_pack("{s:o}", "uri", to_uri("file://", path));
	return json_pack("{s:o,s:s}", "uri", to_uri("", *path == '/' ? path + length : path), "uriBaseId", ROOT_ID);
}

static json_t *frame_location(const struct sarif_log *log, const struct ppd_frame *frame, json_t *text)
{
	json_t *location = json_pack("{s:o}", "message", text);

	if (*frame->file) {
		json_t *physical = json_pack("{s:o}", "artifactLocation", artifact(log, find_path(log, frame)));

		if (frame->line)
			json_put(physical, "region", json_pack("{s:I}", "startLine", (json_int_t)frame->line));
		json_put(location, "physicalLocation", physical);
	}
	if (*frame->function)
		json_put(location, "logicalLocations",
			 json_pack("[{s:o,s:s}]", "name", json_text(frame->function), "kind", "function"));
	return location;
}

static json_t *place_location(const struct sarif_log *log, const struct ppd_place *place, json_t *text)
{
	return frame_location(log, &(struct ppd_frame){ place->file, place->line, place->function, place->source },
			      text);
}

/* A thread flow leads from the outermost call to what the thread did there. */
static void add_calls(const struct sarif_log *log, json_t *steps, const struct ppd_frame *const *stack, size_t count)
{
	for (size_t i = count; i-- > 1;) {
		json_t *text = message("%s calls %s", stack[i]->function, stack[i - 1]->function);

		json_array_append_new(steps,
				      json_pack("{s:o,s:I,s:[s]}", "location", frame_location(log, stack[i], text),
						"nestingLevel", (json_int_t)(count - 1 - i), "kinds", "call"));
	}
}

static void add_step(json_t *steps, json_t *location, size_t frame_count)
{
	json_array_append_new(steps, json_pack("{s:o,s:I,s:s}", "location", location, "nestingLevel",
					       (json_int_t)MAX(frame_count, 1) - 1, "importance", "essential"));
}

/* The first thread's place is the result's, and those of the others are related to it. */
static void add_thread(json_t *result, const struct ppd_place *place, json_t *location, json_t *steps)
{
	_cleanup_free_ char *thread = describe_thread(place->thread, place->thread_name);
	json_t *flows = json_object_get(json_array_get(json_object_get(result, "codeFlows"), 0), "threadFlows");
	size_t number = json_array_size(flows);
	json_t *copy = json_copy(location);

	json_put(copy, "id", json_count(number));
	json_array_append_new(json_object_get(result, number ? "relatedLocations" : "locations"), copy);
	json_array_append_new(flows, json_pack("{s:o,s:o,s:o}", "id", json_sprintf("%zu", number + 1), "message",
					       message("%s", *thread ? thread : "a thread"), "locations", steps));
}

static json_t *begin_result(enum sarif_rule rule, enum ppd_certainty certainty, json_t *text)
{
	static const char *const levels[] = { [PPD_OBSERVED] = "error", [PPD_PREDICTED] = "warning" };

	return json_pack("{s:s,s:i,s:s,s:o,s:[],s:[],s:[{s:[]}],s:{s:s}}", "ruleId", rules[rule].id, "ruleIndex", rule,
			 "level", (size_t)certainty < COUNT_OF(levels) ? levels[certainty] : "note", "message", text,
			 "locations", "relatedLocations", "codeFlows", "threadFlows", "properties", "certainty",
			 certainty_name(certainty));
}

static int compare_places(const struct ppd_place *a, const struct ppd_place *b)
{
	return strcmp(a->file, b->file) ?: COMPARE(a->line, b->line);
}

static void add_access(const struct sarif_log *log, json_t *result, const struct ppd_race *race,
		       const struct ppd_access *access)
{
	_cleanup_free_ char *locks = xstrdup(access->lock_count ? access->locks[0] : "no lock");
	json_t *steps = json_array();

	for (size_t i = 1; i < access->lock_count; i++)
		append(&locks, ", %s", access->locks[i]);

	json_t *location = place_location(log, access->place,
					  message("%s%s of %s%s%s, holding %s", access->atomic ? "atomic " : "",
						  op_name(access->op), race->variable, *access->value ? " = " : "",
						  access->value, locks));
	add_calls(log, steps, access->stack, access->frame_count);
	add_step(steps, location, access->frame_count);
	add_thread(result, access->place, location, steps);
}

/* Either access may come first in a run, so the order here is that of the source. */
static json_t *race_result(const struct sarif_log *log, const struct ppd_race *race)
{
	size_t count = race->access_count;
	size_t first = count > 1 && compare_places(race->accesses[0]->place, race->accesses[1]->place) > 0;
	_cleanup_free_ char *text = xasprintf("Data race on %s (%s)", race->variable, certainty_name(race->certainty));

	for (size_t i = 0; i < count; i++) {
		const struct ppd_access *access = race->accesses[(first + i) % count];

		append(&text, "%s a %s in %s", i ? " and" : ", between", op_name(access->op), access->place->function);
		if (access->place->line)
			append(&text, " at %s:%u", basename(access->place->file), access->place->line);
	}
	append(&text, ".");
	for (size_t i = 0; i < race->consequence_count; i++)
		append(&text, " %s", race->consequences[i]);

	json_t *result = begin_result(RULE_RACE, race->certainty, message("%s", text));
	json_put(result, "occurrenceCount", json_count(MAX(race->count, 1)));
	for (size_t i = 0; i < count; i++)
		add_access(log, result, race, race->accesses[(first + i) % count]);
	return result;
}

static void add_waiter(const struct sarif_log *log, json_t *result, const struct ppd_waiter *waiter)
{
	json_t *location = place_location(log, waiter->place, message("waits for %s", waiter->wants));
	json_t *steps = json_array();

	for (size_t i = 0; i < waiter->hold_count; i++)
		add_step(steps,
			 place_location(log, waiter->holds[i]->place, message("takes %s", waiter->holds[i]->lock)), 0);
	add_calls(log, steps, waiter->stack, waiter->frame_count);
	add_step(steps, location, waiter->frame_count);
	add_thread(result, waiter->place, location, steps);
}

static json_t *deadlock_result(const struct sarif_log *log, const struct ppd_deadlock *deadlock)
{
	_cleanup_free_ char *text = xasprintf("Deadlock (%s)", certainty_name(deadlock->certainty));
	size_t count = deadlock->thread_count, first = 0;

	for (size_t i = 1; i < count; i++)
		if (compare_places(deadlock->threads[i]->place, deadlock->threads[first]->place) < 0)
			first = i;
	for (size_t i = 0; i < count; i++) {
		const struct ppd_waiter *waiter = deadlock->threads[(first + i) % count];

		append(&text, "%s %s waits for %s", i ? ";" : ":", waiter->place->function, waiter->wants);
		for (size_t k = 0; k < waiter->hold_count; k++)
			append(&text, ", %s %s", k ? "and" : "holding", waiter->holds[k]->lock);
	}

	json_t *result = begin_result(RULE_DEADLOCK, deadlock->certainty,
				      message("%s.%s%s", text, *deadlock->note ? " " : "", deadlock->note));
	for (size_t i = 0; i < count; i++)
		add_waiter(log, result, deadlock->threads[(first + i) % count]);
	return result;
}

static void set_result(json_t *results, size_t index, json_t *result, const json_t *finding)
{
	json_put(result, "partialFingerprints", json_pack("{s:O}", "ppd/v1", json_object_get(finding, "fingerprint")));
	json_object_set(json_object_get(result, "properties"), "recordings", json_object_get(finding, "recordings"));
	json_array_set_new(results, index, result);
}

/* Fills in the results whose examples are from the open recording. `plain` has them as JSON. */
static void add_results(struct sarif_log *log, struct report *report, json_t *plain, json_t *results)
{
	const struct ppd_findings *findings = report->findings;
	size_t races = findings->races->race_count, total = json_array_size(plain);
	json_auto_t *own = json_array();
	_cleanup_array_ ARRAY(size_t) indexes = { 0 };

	for (size_t i = 0; i < total; i++) {
		if ((i < races ? findings->race_origins[i] : findings->deadlock_origins[i - races])->input !=
		    report->current)
			continue;
		json_array_append(own, json_array_get(plain, i));
		ARRAY_PUSH(indexes, i);
	}
	log->sources = indexes.count ? report_sources(report, own) : NULL;
	ARRAY_FOREACH(index, indexes)
		set_result(results, *index,
			   *index < races ? race_result(log, findings->races->races[*index])
					  : deadlock_result(log, findings->deadlocks->deadlocks[*index - races]),
			   json_array_get(plain, *index));
	ppd_result_free(TAKE_PTR(log->sources));
}

static json_t *describe_tool(void)
{
	json_t *list = json_array();

	for (size_t i = 0; i < COUNT_OF(rules); i++)
		json_array_append_new(list,
				      json_pack("{s:s,s:s,s:{s:s},s:{s:s},s:{s:s},s:{s:[s,s]}}", "id", rules[i].id,
						"name", rules[i].name, "shortDescription", "text", rules[i].summary,
						"fullDescription", "text", rules[i].summary, "help", "text",
						rules[i].help, "properties", "tags", "concurrency", rules[i].weakness));
	return json_pack("{s:{s:s,s:s,s:o}}", "driver", "name", "PPD", "version", ppd_version(), "rules", list);
}

static json_t *describe_invocation(const struct report *report)
{
	json_auto_t *all = json_object();
	json_t *notes = json_array(), *limit;
	size_t index;

	report_put_limits(report, all);
	json_array_foreach(json_object_get(all, "limits"), index, limit)
		json_array_append_new(notes, json_pack("{s:s,s:o}", "level", "note", "message",
						       message("%s", json_string_value(limit))));
	return json_pack("{s:b,s:o,s:{s:O}}", "executionSuccessful", true, "toolExecutionNotifications", notes,
			 "properties", "limit_codes", json_object_get(all, "limit_codes"));
}

/* The recordings may come from another machine, so an absolute root need not exist here. */
static char *find_root(const char *given)
{
	char *root = realpath(given, NULL) ?: *given == '/' ? xstrdup(given) : NULL;

	if (!root)
		complain("cannot find the source root %s: %s", given, strerror(errno));
	else if (root[strlen(root) - 1] != '/')
		append(&root, "/");
	return root;
}

bool write_sarif(struct report *report, FILE *out)
{
	_cleanup_free_ char *root = find_root(report->options.source_root ?: ".");
	struct sarif_log log = { root };

	if (!root || !report_find(report))
		return false;

	json_auto_t *findings = report_to_json(report);
	json_t *plain = json_object_get(findings, "races");

	json_array_extend(plain, json_object_get(findings, "deadlocks"));

	json_auto_t *results = json_copy(plain);
	for (size_t i = 0; i < report->inputs.count; i++) {
		if (!report_open(report, i))
			return false;
		add_results(&log, report, plain, results);
	}

	json_auto_t *whole =
		json_pack("{s:s,s:s,s:[{s:o,s:[o],s:{s:{s:o}},s:O}]}", "$schema", SCHEMA, "version", "2.1.0", "runs",
			  "tool", describe_tool(), "invocations", describe_invocation(report), "originalUriBaseIds",
			  ROOT_ID, "uri", to_uri("file://", root), "results", results);
	json_dumpf(whole, out, JSON_INDENT(1) | JSON_ENSURE_ASCII);
	fputc('\n', out);
	return true;
}
