/* Asking several recordings for their races and deadlocks, and merging the answers and their limits. */
#include "ppdctl/reports/report.h"

#include <sys/stat.h>

#include "ppdctl/output/deadlocks.h"
#include "ppdctl/output/races.h"

void report_clear(struct report *report)
{
	ppd_result_free(report->findings);
	ARRAY_FOREACH(input, report->inputs) {
		ppd_result_free(input->races);
		ppd_result_free(input->deadlocks);
	}
	ARRAY_FOREACH(limit, report->limits) {
		free(limit->code);
		free(limit->sentence);
	}
	ARRAY_FREE(report->inputs);
	ARRAY_FREE(report->limits);
	ppd_recording_free(report->recording);
	ppd_client_free(report->client);
}

bool report_open(struct report *report, size_t input)
{
	ppd_recording_free(TAKE_PTR(report->recording));
	report->current = input;
	return !failed(ppd_recording_new(report->client, report->inputs.items[input].path, &report->recording));
}

uint64_t report_event_limit(const struct report *report, uint64_t by_default)
{
	return report->options.event_limit == UINT64_MAX ? 0 : report->options.event_limit ?: by_default;
}

void report_add_limit(struct report *report, const char *code, const char *format, ...)
{
	_cleanup_free_ char *sentence = FORMATTED(format);

	ARRAY_FOREACH(limit, report->limits) {
		if (strcmp(limit->sentence, sentence) != 0)
			continue;
		limit->input_count += report->current > limit->last;
		limit->last = MAX(limit->last, report->current);
		return;
	}
	ARRAY_PUSH(report->limits,
		   (struct report_limit){ xstrdup(code), TAKE_PTR(sentence), report->current, report->current, 1 });
}

bool report_take(struct report *report, int code, const void *result)
{
	const char *path = report->inputs.items[report->current].path;

	progress_erase();
	if (code && report->inputs.count > 1 && !strstr(ppd_error_message(), path))
		complain("%s: %s", path, ppd_error_message());
	else if (code)
		complain("%s", ppd_error_message());
	if (code)
		return false;
	for (size_t i = 0; ppd_result_limits(result)[i]; i++)
		report_add_limit(report, ppd_result_limit_codes(result)[i], "%s", ppd_result_limits(result)[i]);
	return true;
}

bool report_try(struct report *report, int code, const void *result, const char *limit_code, const char *lack)
{
	if (!code)
		return report_take(report, code, result);
	progress_erase();

	/* After its colon, such a message advises another command, which is of no use in a report. */
	const char *message = ppd_error_message();
	report_add_limit(report, limit_code, "%s: %.*s.", lack,
			 (int)strcspn(message, code == PPD_ERR_UNSUPPORTED ? ":" : ""), message);
	return false;
}

static bool find_in(struct report *report, struct report_input *input)
{
	struct ppd_deadlocks_opts opts = { sizeof(opts), report->options.races.suppressions };
	int code = ppd_find_races(report->recording, &report->options.races, &input->races);

	if (!report_take(report, code, input->races))
		return false;
	code = ppd_find_deadlocks(report->recording, &opts, &input->deadlocks);
	if (code != PPD_ERR_UNSUPPORTED)
		return report_take(report, code, input->deadlocks);
	report_try(report, code, NULL, LIMIT_REPORT_NO_DEADLOCKS);
	return true;
}

/* The library reads the file for each query, and a pipe has nothing left for the second. */
static bool can_reread_suppressions(const struct report *report)
{
	const char *path = report->options.races.suppressions;
	struct stat status;

	if (!path || stat(path, &status) < 0 || !S_ISFIFO(status.st_mode))
		return true;
	complain("%s is a pipe, and a report reads the suppressions several times: put them in a file", path);
	return false;
}

bool report_find(struct report *report)
{
	size_t count = report->inputs.count;
	_cleanup_free_ const struct ppd_races **races = xcalloc(count, sizeof(void *));
	_cleanup_free_ const struct ppd_deadlocks **deadlocks = xcalloc(count, sizeof(void *));

	if (!can_reread_suppressions(report))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!report_open(report, i) || !find_in(report, &report->inputs.items[i]))
			return false;
		races[i] = report->inputs.items[i].races;
		deadlocks[i] = report->inputs.items[i].deadlocks;
	}
	return !failed(ppd_merge_findings(races, deadlocks, count, &report->findings));
}

bool report_has_example(const struct report *report, size_t input)
{
	const struct ppd_findings *findings = report->findings;
	bool has = false;

	for (size_t i = 0; i < findings->races->race_count; i++)
		has |= findings->race_origins[i]->input == input;
	for (size_t i = 0; i < findings->deadlocks->deadlock_count; i++)
		has |= findings->deadlock_origins[i]->input == input;
	return has;
}

void report_put_limits(const struct report *report, json_t *object)
{
	json_put_limits(object, NULL);
	ARRAY_FOREACH(limit, report->limits) {
		_cleanup_free_ char *text = NULL;

		if (limit->input_count < report->inputs.count) {
			append(&text, "%s", report->inputs.items[limit->first].path);
			if (limit->input_count > 1)
				append(&text, " and %zu more", limit->input_count - 1);
			append(&text, ": ");
		}
		append(&text, "%s", limit->sentence);
		json_add_limit(object, limit->code, text);
	}
}

static void add_origins(const struct report *report, json_t *list, const struct ppd_origin *const *origins)
{
	for (size_t i = 0; i < json_array_size(list); i++) {
		json_t *finding = json_array_get(list, i), *paths = json_array();

		for (size_t k = 0; k < origins[i]->input_count; k++)
			json_array_append_new(paths, json_text(report->inputs.items[origins[i]->inputs[k]].path));
		json_put(finding, "fingerprint", json_text(origins[i]->fingerprint));
		json_put(finding, "recording", json_text(report->inputs.items[origins[i]->input].path));
		json_put(finding, "recordings", paths);
	}
}

json_t *report_to_json(const struct report *report)
{
	const struct ppd_findings *findings = report->findings;
	json_t *races = JSON_LIST(findings->races->races, findings->races->race_count, race_to_json);
	json_t *deadlocks =
		JSON_LIST(findings->deadlocks->deadlocks, findings->deadlocks->deadlock_count, deadlock_to_json);
	json_t *paths = json_array();

	add_origins(report, races, findings->race_origins);
	add_origins(report, deadlocks, findings->deadlock_origins);
	ARRAY_FOREACH(input, report->inputs)
		json_array_append_new(paths, json_text(input->path));
	return JSON_OBJECT({ "races", races }, { "deadlocks", deadlocks },
			   { "suppressed", json_count(findings->races->suppressed + findings->deadlocks->suppressed) },
			   { "recordings", paths });
}

/* `names` is a set, in the keys of an object. */
static void collect_files(json_t *json, json_t *names)
{
	const char *key, *file = json_string_value(json_object_get(json, "file"));
	json_t *member;
	size_t index;

	if (file && *file)
		json_put(names, file, json_true());
	json_object_foreach(json, key, member)
		collect_files(member, names);
	json_array_foreach(json, index, member)
		collect_files(member, names);
}

/* Undoes json_text(). A name may have had \xNN in it all along, so both forms are asked for. */
static char *restore_bytes(const char *text)
{
	char *bytes = xstrdup(text), *end = bytes;

	while (*text) {
		bool is_escape =
			!strncmp(text, "\\x", 2) && strspn(text + 2, "0123456789abcdef") >= 2 && text[2] >= '8';

		*end++ = (char)(is_escape ? strtoul((char[]){ text[2], text[3], 0 }, NULL, 16) : (uint8_t)*text);
		text += is_escape ? strlen("\\xNN") : 1;
	}
	*end = '\0';
	return bytes;
}

struct ppd_sources *report_sources(struct report *report, json_t *json)
{
	json_auto_t *names = json_object();
	_cleanup_array_ ARRAY(char *) files = { 0 };
	struct ppd_sources *sources;
	const char *name;
	json_t *member;

	collect_files(json, names);
	json_object_foreach(names, name, member) {
		ARRAY_PUSH(files, xstrdup(name));
		if (strchr(name, '\\'))
			ARRAY_PUSH(files, restore_bytes(name));
	}
	ARRAY_PUSH(files, NULL);

	int code = ppd_find_sources(report->recording, (const char *const *)files.items, &sources);
	report_try(report, code, sources, LIMIT_REPORT_NO_SOURCES);
	ARRAY_FOREACH(file, files)
		free(*file);
	return sources;
}
