/* Escaping, measuring and colouring text. */
#include "ppdctl/output/text.h"

#include <wchar.h>

#include "ppdctl/output/terminal.h"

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

size_t text_width(const char *text)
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

static void write_escaped(FILE *out, const char *text)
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

char *text_escape(const char *text)
{
	char *escaped;
	size_t size;
	FILE *out = open_memstream(&escaped, &size);

	if (!out)
		out_of_memory();
	write_escaped(out, text);
	if (fclose(out) != 0)
		out_of_memory();
	return escaped;
}

bool is_terminal(FILE *out)
{
	const char *kind = getenv("TERM");

	return isatty(fileno(terminal_behind(out))) && !(kind && !strcmp(kind, "dumb"));
}

static bool takes_colour(FILE *out)
{
	static FILE *asked;
	static bool answer;

	if (out != asked) {
		const char *refusal = getenv("NO_COLOR");

		asked = out;
		answer = is_terminal(out) && !(refusal && *refusal);
	}
	return answer;
}

static _printf_(3, 0) void put_values(FILE *out, enum style style, const char *format, va_list values)
{
	static const char *const colours[] = {
		[STYLE_BOLD] = "1",
		[STYLE_FAINT] = "2",
		[STYLE_ALERT] = "1;31",
		[STYLE_PLACE] = "36",
	};
	_cleanup_free_ char *text = xvasprintf(format, values);
	bool coloured = style != STYLE_PLAIN && takes_colour(out);

	if (coloured)
		fprintf(out, "\033[%sm", colours[style]);
	write_escaped(out, text);
	if (coloured)
		fputs("\033[0m", out);
}

void put(FILE *out, enum style style, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	put_values(out, style, format, values);
	va_end(values);
}

void put_line(FILE *out, enum style style, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	put_values(out, style, format, values);
	va_end(values);
	fputc('\n', out);
}

void complain(const char *format, ...)
{
	va_list values;

	va_start(values, format);
	_cleanup_free_ char *message = xvasprintf(format, values);
	va_end(values);

	/* Later lines are indented, so that none can pass for a message of its own. */
	char *rest = message;
	put_line(stderr, STYLE_PLAIN, "ppdctl: %s", strsep(&rest, "\n"));
	while (rest)
		put_line(stderr, STYLE_PLAIN, "  %s", strsep(&rest, "\n"));
}

void append(char **text, const char *format, ...)
{
	_cleanup_free_ char *start = *text;
	va_list values;

	va_start(values, format);
	_cleanup_free_ char *end = xvasprintf(format, values);
	va_end(values);
	*text = xasprintf("%s%s", start ?: "", end);
}

void append_word(char **command, const char *word)
{
	static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,#";

	if (*word && *word != '#' && !word[strspn(word, plain)]) {
		append(command, " %s", word);
		return;
	}
	append(command, " '");
	for (const char *quote; (quote = strchr(word, '\'')); word = quote + 1)
		append(command, "%.*s'\\''", (int)(quote - word), word);
	append(command, "%s'", word);
}

const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}
