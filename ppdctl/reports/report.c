/* Asking several recordings for their races and deadlocks, and merging the answers. */
#include "ppdctl/reports/report.h"

#include <sys/stat.h>

#include "common/map.h"
#include "ppdctl/commands/deadlocks.h"
#include "ppdctl/output/progress.h"
#include "ppdctl/commands/races.h"

const struct flag flag_why = {
	.name = "why",
	.kind = FLAG_TEXT,
	.placeholder = "EXPR",
	.help = "the flowback of this expression, at --at, --crash or the end",
	.repeats = true,
};

/* A file that is named twice counts once. What is wrong with a name is left to the query, which words it better. */
static void add_input(struct survey *survey, struct map *seen, const char *path)
{
	struct stat status;

	if (stat(path, &status) == 0) {
		uint64_t key = hash_mix(status.st_dev, status.st_ino);

		if (map_get(seen, key))
			return;
		map_set(seen, key, true);
	}
	ARRAY_PUSH(survey->inputs, (struct input){ path });
}

int survey_begin(struct survey *survey, const struct arguments *arguments)
{
	_cleanup_(map_clear) struct map seen = { 0 };
	const char *named = flag_text(arguments, &flag_input);

	*survey = (struct survey){ .arguments = arguments };
	if (named || !arguments->operands[0])
		add_input(survey, &seen, named ?: PPD_DEFAULT_FILE);
	for (char **operand = arguments->operands; *operand; operand++)
		add_input(survey, &seen, *operand);

	if (flag_text(arguments, &flag_why) && survey->inputs.count > 1)
		return usage_error(arguments->command, "--why asks about one recording, and %zu are named",
				   survey->inputs.count);
	if (!flag_text(arguments, &flag_why) &&
	    (flag_text(arguments, &flag_at) || flag_text(arguments, &flag_crash) ||
	     flag_text(arguments, &flag_thread) || flag_text(arguments, &flag_frame)))
		return usage_error(arguments->command, "a moment needs --why, to say which value");
	return failed(progress_connect(&survey->client)) ? EXIT_FAILURE : 0;
}

void survey_clear(struct survey *survey)
{
	ppd_result_free(survey->findings);
	ARRAY_FOREACH(input, survey->inputs) {
		ppd_result_free(input->races);
		ppd_result_free(input->deadlocks);
	}
	ARRAY_FOREACH(limit, survey->limits)
		free(limit->sentence);
	ARRAY_FREE(survey->inputs);
	ARRAY_FREE(survey->limits);
	ppd_recording_free(survey->recording);
	ppd_client_free(survey->client);
}

bool survey_open(struct survey *survey, size_t input)
{
	ppd_recording_free(TAKE_PTR(survey->recording));
	survey->current = input;
	return !failed(ppd_recording_new(survey->client, survey->inputs.items[input].path, &survey->recording));
}

void survey_limit(struct survey *survey, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	_cleanup_free_ char *sentence = xvasprintf(format, values);
	va_end(values);

	ARRAY_FOREACH(limit, survey->limits) {
		if (strcmp(limit->sentence, sentence) != 0)
			continue;
		limit->input_count += survey->current > limit->last;
		limit->last = MAX(limit->last, survey->current);
		return;
	}
	ARRAY_PUSH(survey->limits, (struct limit){ TAKE_PTR(sentence), survey->current, survey->current, 1 });
}

bool survey_take(struct survey *survey, int code, const void *result)
{
	const char *path = survey->inputs.items[survey->current].path;

	failed(0);
	if (code && survey->inputs.count > 1 && !strstr(ppd_error_message(), path))
		complain("%s: %s", path, ppd_error_message());
	else if (code)
		complain("%s", ppd_error_message());
	if (code)
		return false;
	for (const char *const *limit = ppd_result_limits(result); *limit; limit++)
		survey_limit(survey, "%s", *limit);
	return true;
}

bool survey_try(struct survey *survey, int code, const void *result, const char *lack)
{
	if (!code)
		return survey_take(survey, code, result);
	failed(0);

	/* What to ask in its place is advice for the command line. */
	const char *message = ppd_error_message();
	survey_limit(survey, "%s: %.*s.", lack, (int)strcspn(message, code == PPD_ERR_UNSUPPORTED ? ":" : ""), message);
	return false;
}

static bool find_in(struct survey *survey, struct input *input)
{
	struct ppd_deadlocks_opts opts = { sizeof(opts), flag_text(survey->arguments, &flag_suppressions) };
	int code = races_find(survey->recording, survey->arguments, &input->races);

	if (!survey_take(survey, code, input->races))
		return false;
	code = ppd_find_deadlocks(survey->recording, &opts, &input->deadlocks);
	if (code != PPD_ERR_UNSUPPORTED)
		return survey_take(survey, code, input->deadlocks);
	survey_try(survey, code, NULL, "Deadlocks were not looked for");
	return true;
}

/* The library reads the file for each query, and a pipe has nothing left for the second. */
static bool can_reread_suppressions(const struct survey *survey)
{
	const char *path = flag_text(survey->arguments, &flag_suppressions);
	struct stat status;

	if (!path || stat(path, &status) < 0 || !S_ISFIFO(status.st_mode))
		return true;
	complain("%s is a pipe, and a report reads the suppressions several times: put them in a file", path);
	return false;
}

bool survey_find(struct survey *survey)
{
	size_t count = survey->inputs.count;
	_cleanup_free_ const struct ppd_races **races = xcalloc(count, sizeof(void *));
	_cleanup_free_ const struct ppd_deadlocks **deadlocks = xcalloc(count, sizeof(void *));

	if (!can_reread_suppressions(survey))
		return false;
	for (size_t i = 0; i < count; i++) {
		if (!survey_open(survey, i) || !find_in(survey, &survey->inputs.items[i]))
			return false;
		races[i] = survey->inputs.items[i].races;
		deadlocks[i] = survey->inputs.items[i].deadlocks;
	}
	return !failed(ppd_merge_findings(races, deadlocks, count, &survey->findings));
}

bool survey_has_example(const struct survey *survey, size_t input)
{
	const struct ppd_findings *findings = survey->findings;
	bool has = false;

	for (size_t i = 0; i < findings->races->race_count; i++)
		has |= findings->race_origins[i]->input == input;
	for (size_t i = 0; i < findings->deadlocks->deadlock_count; i++)
		has |= findings->deadlock_origins[i]->input == input;
	return has;
}

json_t *survey_limits(const struct survey *survey)
{
	json_t *list = json_array();

	ARRAY_FOREACH(limit, survey->limits) {
		_cleanup_free_ char *text = NULL;

		if (limit->input_count < survey->inputs.count) {
			append(&text, "%s", survey->inputs.items[limit->first].path);
			if (limit->input_count > 1)
				append(&text, " and %zu more", limit->input_count - 1);
			append(&text, ": ");
		}
		append(&text, "%s", limit->sentence);
		json_array_append_new(list, json_text(text));
	}
	return list;
}

static void add_origins(const struct survey *survey, json_t *list, const struct ppd_origin *const *origins)
{
	for (size_t i = 0; i < json_array_size(list); i++) {
		json_t *finding = json_array_get(list, i), *paths = json_array();

		for (size_t k = 0; k < origins[i]->input_count; k++)
			json_array_append_new(paths, json_text(survey->inputs.items[origins[i]->inputs[k]].path));
		json_put(finding, "fingerprint", json_text(origins[i]->fingerprint));
		json_put(finding, "recording", json_text(survey->inputs.items[origins[i]->input].path));
		json_put(finding, "recordings", paths);
	}
}

json_t *survey_to_json(const struct survey *survey)
{
	const struct ppd_findings *findings = survey->findings;
	json_t *races = JSON_LIST(findings->races->races, findings->races->race_count, race_to_json);
	json_t *deadlocks =
		JSON_LIST(findings->deadlocks->deadlocks, findings->deadlocks->deadlock_count, deadlock_to_json);
	json_t *object = json_object(), *paths = json_array();

	add_origins(survey, races, findings->race_origins);
	add_origins(survey, deadlocks, findings->deadlock_origins);
	ARRAY_FOREACH(input, survey->inputs)
		json_array_append_new(paths, json_text(input->path));
	json_put(object, "races", races);
	json_put(object, "deadlocks", deadlocks);
	json_put(object, "suppressed", json_count(findings->races->suppressed + findings->deadlocks->suppressed));
	json_put(object, "recordings", paths);
	return object;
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

struct ppd_sources *survey_sources(struct survey *survey, json_t *json)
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

	int code = ppd_find_sources(survey->recording, (const char *const *)files.items, &sources);
	survey_try(survey, code, sources, "The source files are left out");
	ARRAY_FOREACH(file, files)
		free(*file);
	return sources;
}
