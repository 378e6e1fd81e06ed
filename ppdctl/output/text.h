/* Text for a terminal. What comes from a recording is untrusted, so it is all written through here. */
#pragma once

#include "common/array.h"
#include "ppdctl/output/utf8.h"

/* In a function that takes `format` and `...` as printf() does: the text that those make, allocated. */
#define FORMATTED(format)                                                                                              \
	({                                                                                                             \
		va_list values_;                                                                                       \
		va_start(values_, format);                                                                             \
		char *text_ = xvasprintf(format, values_);                                                             \
		va_end(values_);                                                                                       \
		text_;                                                                                                 \
	})

enum style {
	STYLE_PLAIN,
	STYLE_BOLD,
	STYLE_FAINT,
	STYLE_ALERT,
	STYLE_PLACE
};

/* Writes with control characters and invalid UTF-8 escaped, newlines included. Colours are for terminals only. */
void put(FILE *out, enum style style, const char *format, ...) _printf_(3, 4);

/* The same, and ends the line. */
void put_line(FILE *out, enum style style, const char *format, ...) _printf_(3, 4);

/* Writes an error on standard error. */
void complain(const char *format, ...) _printf_(1, 2);

/* Appends to a string that is allocated or NULL. */
void append(char **text, const char *format, ...) _printf_(2, 3);

/* Appends a space and `word`, quoted for a shell if it needs that. */
void append_word(char **command, const char *word);

/* "s", unless `count` is 1. */
const char *plural(uint64_t count);
