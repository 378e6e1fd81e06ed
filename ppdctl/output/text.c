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

/* Frees the text. */
static void put_text(FILE *out, enum style style, char *text)
{
	static const char *const colours[] = {
		[STYLE_BOLD] = "1",
		[STYLE_FAINT] = "2",
		[STYLE_ALERT] = "1;31",
		[STYLE_PLACE] = "36",
	};
	bool coloured = style != STYLE_PLAIN && takes_colour(out);

	if (coloured)
		fprintf(out, "\033[%sm", colours[style]);
	utf8_write_escaped(out, text);
	if (coloured)
		fputs("\033[0m", out);
	free(text);
}

void put(FILE *out, enum style style, const char *format, ...)
{
	put_text(out, style, FORMATTED(format));
}

void put_line(FILE *out, enum style style, const char *format, ...)
{
	put_text(out, style, FORMATTED(format));
	fputc('\n', out);
}

void complain(const char *format, ...)
{
	_cleanup_free_ char *message = FORMATTED(format);

	/* Later lines are indented, so that none can pass for a message of its own. */
	char *rest = message;
	put_line(stderr, STYLE_PLAIN, "ppdctl: %s", strsep(&rest, "\n"));
	while (rest)
		put_line(stderr, STYLE_PLAIN, "  %s", strsep(&rest, "\n"));
}

void append(char **text, const char *format, ...)
{
	_cleanup_free_ char *start = *text;
	_cleanup_free_ char *end = FORMATTED(format);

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
