/* Colouring text, and building strings. */
#include "ppdctl/output/text.h"

#include "ppdctl/output/terminal.h"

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
	utf8_write_escaped(out, text);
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
