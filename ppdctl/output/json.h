/* The pieces of JSON that several answers share. */
#pragma once

#include <jansson.h>
#include <ppd/client.h>

/* A string of any bytes. Those that are not valid UTF-8 become \xNN. */
json_t *json_text(const char *text);

/* "0x7f00", as a string, since many readers lose the low bits of a large number. */
json_t *json_address(uint64_t address);

json_t *json_count(uint64_t count);

/* Sets a member, and takes over its value. */
void json_put(json_t *object, const char *key, json_t *value);

struct json_member {
	const char *key;
	json_t *value;
};

/* json_put() for each member, up to one with no key. Returns the object. */
json_t *json_put_all(json_t *object, const struct json_member *members);

/* A new object, or more members for one: JSON_OBJECT({ "id", json_count(id) }, { "name", json_text(name) }). */
#define JSON_OBJECT(...) JSON_EXTEND(json_object(), __VA_ARGS__)
#define JSON_EXTEND(object, ...) json_put_all(object, (const struct json_member[]){ __VA_ARGS__, { NULL } })

/* An object with the members of a place. */
json_t *json_place(const struct ppd_place *place);

json_t *json_stack(const struct ppd_frame *const *stack, size_t count);

/* The list of convert(item) for `count` items. */
#define JSON_LIST(items, count, convert)                                                                               \
	({                                                                                                             \
		json_t *list_ = json_array();                                                                          \
		for (size_t i_ = 0; i_ < (count); i_++)                                                                \
			json_array_append_new(list_, convert((items)[i_]));                                            \
		list_;                                                                                                 \
	})

/* Sets an answer's "limits" and "limit_codes" to those of a result of the library's, or for NULL to empty lists. */
void json_put_limits(json_t *answer, const void *result);

/* Appends to those two lists. */
void json_add_limit(json_t *answer, const char *code, const char *sentence);

/* Writes an answer on standard output, as one line of ASCII. */
void json_write(const json_t *answer);

/* Writes an answer with the limits of `result`, and frees the answer. */
void json_write_answer(json_t *answer, const void *result);
