/* Decoding, measuring and escaping text that may be invalid UTF-8, or hold control characters. */
#pragma once

#include <stdint.h>
#include <stdio.h>

/* The length of the UTF-8 character that starts `text`, or 0 if it is not valid. */
size_t utf8_decode(const char *text, uint32_t *code);

/* Writes `text` with its control characters and invalid bytes as \xNN, newlines included. */
void utf8_write_escaped(FILE *out, const char *text);

/* The same, into an allocated string. */
char *utf8_escape(const char *text);

/* The columns that `text` takes once it is escaped. */
size_t utf8_width(const char *text);
