/* A string that grows. A zeroed one is empty. */
#pragma once

#include "common/array.h"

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
	va_list arguments;

	va_start(arguments, format);
	_cleanup_free_ char *string = xvasprintf(format, arguments);
	va_end(arguments);
	text_add(text, string);
}

/* Gives the string to the caller, who frees it, and leaves the text empty. */
static inline char *text_take(struct text *text)
{
	char *string = text->bytes.items ? text->bytes.items : xstrdup("");

	*text = (struct text){ 0 };
	return string;
}

static inline bool starts_with(const char *string, const char *prefix)
{
	return string && !strncmp(string, prefix, strlen(prefix));
}
