/* UTF-8 from an untrusted source. */
#include "ppdctl/output/utf8.h"

#include <stdbool.h>
#include <stdlib.h>
#include <wchar.h>

#include "common/memory.h"

#define ESCAPE_WIDTH 4 /* of \xNN */

size_t utf8_decode(const char *text, uint32_t *code)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const uint8_t *bytes = (const uint8_t *)text;

	*code = bytes[0];
	if (*code < 0x80)
		return 1;
	if (*code < 0xc0 || *code >= 0xf8)
		return 0;

	size_t length = 2 + (*code >= 0xe0) + (*code >= 0xf0);
	*code &= 0x7f >> length;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (bytes[i] & 0x3f);
	}
	bool is_surrogate = *code >= 0xd800 && *code <= 0xdfff;
	return *code < least[length] || *code > 0x10ffff || is_surrogate ? 0 : length;
}

/* Controls, line separators, and the marks that reorder what follows them. */
static bool is_harmful(uint32_t code)
{
	return code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0x61c || code == 0x200e || code == 0x200f ||
	       (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

/* The length of the character that starts `text`, or 0 if its first byte must be escaped. */
static size_t harmless_length(const char *text, uint32_t *code)
{
	size_t length = utf8_decode(text, code);

	if (*code == '\t')
		*code = ' ';
	return is_harmful(*code) ? 0 : length;
}

size_t utf8_width(const char *text)
{
	size_t width = 0;

	while (*text) {
		uint32_t code;
		size_t length = harmless_length(text, &code);

		/* An unknown character gives -1, and most likely takes one column. */
		width += length ? abs(wcwidth((wchar_t)code)) : ESCAPE_WIDTH;
		text += length ?: 1;
	}
	return width;
}

void utf8_write_escaped(FILE *out, const char *text)
{
	while (*text) {
		uint32_t code;
		size_t length = harmless_length(text, &code);

		if (length == 1)
			fputc((int)code, out);
		else if (length)
			fwrite(text, 1, length, out);
		else
			fprintf(out, "\\x%02x", (uint8_t)*text);
		text += length ?: 1;
	}
}

char *utf8_escape(const char *text)
{
	char *escaped;
	size_t size;
	FILE *out = open_memstream(&escaped, &size);

	if (!out)
		out_of_memory();
	utf8_write_escaped(out, text);
	if (fclose(out) != 0)
		out_of_memory();
	return escaped;
}
