/* A string that grows, and small questions about strings. A zeroed text is empty. */
#pragma once

#include "common/array.h"
#include "common/words.h"

struct text {
	ARRAY(char) bytes;
};

static inline void text_add_bytes(struct text *text, const char *bytes, size_t length)
{
	ARRAY_RESERVE(text->bytes, text->bytes.count + length + 1);
	memcpy(text->bytes.items + text->bytes.count, bytes, length);
	text->bytes.count += length;
	text->bytes.items[text->bytes.count] = '\0';
}

static inline void text_add(struct text *text, const char *string)
{
	text_add_bytes(text, string, strlen(string));
}

_printf_(2, 3) static inline void text_printf(struct text *text, const char *format, ...)
{
	_cleanup_free_ char *string = FORMAT_ARGUMENTS(format);
	text_add(text, string);
}

/* Gives the string to the caller, who frees it, and leaves the text empty. */
static inline char *text_take(struct text *text)
{
	char *string = text->bytes.items ? text->bytes.items : xstrdup("");

	*text = (struct text){ 0 };
	return string;
}

/* Whether `text` is the `length` bytes of `tail`, or ends with `separator` and then those. */
static inline bool text_has_tail(const char *text, const char *tail, size_t length, char separator)
{
	size_t whole = strlen(text);

	return length && whole >= length && !memcmp(text + whole - length, tail, length) &&
	       (whole == length || text[whole - length - 1] == separator);
}
