/* Building and writing JSON. */
#include "ppdctl/output/json.h"

#include <inttypes.h>

#include "ppdctl/output/text.h"

json_t *json_text(const char *text)
{
	_cleanup_free_ char *valid = xcalloc(strlen(text) + 1, strlen("\\xNN"));
	char *end = valid;

	while (*text) {
		uint32_t code;
		size_t length = utf8_decode(text, &code);

		if (length)
			end = mempcpy(end, text, length);
		else
			end += snprintf(end, sizeof("\\xNN"), "\\x%02x", (uint8_t)*text);
		text += length ?: 1;
	}
	return json_string_nocheck(valid);
}

json_t *json_address(uint64_t address)
{
	return json_sprintf("0x%" PRIx64, address);
}

json_t *json_count(uint64_t count)
{
	return json_integer((json_int_t)MIN(count, INT64_MAX));
}

void json_put(json_t *object, const char *key, json_t *value)
{
	if (json_object_set_new(object, key, value) < 0)
		out_of_memory();
}

json_t *json_put_all(json_t *object, const struct json_member *members)
{
	for (; members->key; members++)
		json_put(object, members->key, members->value);
	return object;
}

static json_t *json_line(const char *file, unsigned line, const char *function, const char *source)
{
	return JSON_OBJECT({ "file", json_text(file) }, { "line", json_count(line) },
			   { "function", json_text(function) }, { "source", json_text(source) });
}

json_t *json_place(const struct ppd_place *place)
{
	return JSON_EXTEND(json_line(place->file, place->line, place->function, place->source),
			   { "column", json_count(place->column) }, { "thread", json_count(place->thread) },
			   { "thread_name", json_text(place->thread_name) }, { "pid", json_integer(place->pid) });
}

static json_t *json_frame(const struct ppd_frame *frame)
{
	return json_line(frame->file, frame->line, frame->function, frame->source);
}

json_t *json_stack(const struct ppd_frame *const *stack, size_t count)
{
	return JSON_LIST(stack, count, json_frame);
}

void json_add_limit(json_t *answer, const char *code, const char *sentence)
{
	json_array_append_new(json_object_get(answer, "limits"), json_text(sentence));
	json_array_append_new(json_object_get(answer, "limit_codes"), json_text(code));
}

void json_put_limits(json_t *answer, const void *result)
{
	json_put(answer, "limits", json_array());
	json_put(answer, "limit_codes", json_array());
	for (size_t i = 0; result && ppd_result_limits(result)[i]; i++)
		json_add_limit(answer, ppd_result_limit_codes(result)[i], ppd_result_limits(result)[i]);
}

void json_write(const json_t *answer)
{
	/* As ASCII it holds no control character for a terminal to obey. */
	json_dumpf(answer, stdout, JSON_ENSURE_ASCII);
	putchar('\n');
}

void json_write_answer(json_t *answer, const void *result)
{
	json_put_limits(answer, result);
	json_write(answer);
	json_decref(answer);
}
