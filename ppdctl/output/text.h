/* Text for a terminal. What comes from a recording is untrusted, so it is all written through here. */
#pragma once

#include "common/array.h"

enum style {
	STYLE_PLAIN,
	STYLE_BOLD,
	STYLE_FAINT,
	STYLE_ALERT,
	STYLE_PLACE
};

/* The length of the UTF-8 character that starts `text`, or 0 if it is not valid. */
size_t utf8_decode(const char *text, uint32_t *code);

/* The columns that `text` takes when put() writes it. */
size_t text_width(const char *text);

/* `text` as put() writes it, in an allocated string. */
char *text_escape(const char *text);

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

bool is_terminal(FILE *out);
