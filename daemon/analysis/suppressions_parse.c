/* Reads a suppression file, however an editor saved it. The sandbox keeps iconv() from loading its modules. */
#include "daemon/analysis/suppressions.h"
#include "daemon/debuginfo/text.h"

#define QUOTED_MAX 60
#define NOT_TEXT 0xffffffff

/* What is left of the file. */
struct unread_text {
	const uint8_t *bytes;
	size_t size;
};

static const struct text_encoding {
	const char *mark; /* its byte-order mark */
	size_t mark_size;
	size_t width; /* of a code unit, in bytes */
	bool is_big_endian;
} encodings[] = {
	{ "\xff\xfe\0\0", 4, 4, false },
	{ "\0\0\xfe\xff", 4, 4, true },
	{ "\xff\xfe", 2, 2, false },
	{ "\xfe\xff", 2, 2, true },
	{ "", 0, 1, false },
};

static uint32_t unit_at(const struct text_encoding *encoding, const uint8_t *bytes)
{
	uint32_t unit = 0;

	for (size_t i = 0; i < encoding->width; i++)
		unit = unit << 8 | bytes[encoding->is_big_endian ? i : encoding->width - 1 - i];
	return unit;
}

/* A valid file starts with an ASCII character, so without a byte-order mark the zeros around that tell the encoding. */
static const struct text_encoding *detect_encoding(struct unread_text file)
{
	for (const struct text_encoding *encoding = encodings; encoding->width > 1; encoding++)
		if (file.size >= encoding->width && (!memcmp(file.bytes, encoding->mark, encoding->mark_size) ||
						     unit_at(encoding, file.bytes) - 1 < 0x7f))
			return encoding;
	return &encodings[COUNT_OF(encodings) - 1];
}

/* Takes the next character of UTF-16 or UTF-32, or else the next byte. */
static uint32_t take_character(const struct text_encoding *encoding, struct unread_text *rest)
{
	uint32_t high = 0;

	while (rest->size >= encoding->width) {
		uint32_t unit = unit_at(encoding, rest->bytes);

		rest->bytes += encoding->width;
		rest->size -= encoding->width;
		if (high)
			return unit >> 10 == 0xdc00 >> 10 ? 0x10000 + ((high & 0x3ff) << 10 | (unit & 0x3ff))
							  : NOT_TEXT;
		if (unit >> 10 != 0xd800 >> 10)
			return !unit || unit > 0x10ffff || unit >> 10 == 0xdc00 >> 10 ? NOT_TEXT : unit;
		high = unit;
	}
	return NOT_TEXT;
}

static void add_as_utf8(struct text *text, uint32_t character)
{
	static const uint8_t leads[] = { 0, 0xc0, 0xe0, 0xf0 };
	int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);

	text_add_bytes(text, &(char){ (char)(leads[more] | character >> 6 * more) }, 1);
	while (more--)
		text_add_bytes(text, &(char){ (char)(0x80 | (character >> 6 * more & 0x3f)) }, 1);
}

/* Takes a line that ends with LF, CRLF or CR. False if it is not text. */
static bool take_line(const struct text_encoding *encoding, struct unread_text *rest, struct text *line)
{
	while (rest->size) {
		uint32_t character = take_character(encoding, rest);

		if (character == NOT_TEXT)
			return false;
		if (character == '\r' && rest->size >= encoding->width && unit_at(encoding, rest->bytes) == '\n')
			continue;
		if (character == '\r' || character == '\n')
			break;
		if (encoding->width == 1)
			text_add_bytes(line, &(char){ (char)character }, 1);
		else
			add_as_utf8(line, character);
	}
	return true;
}

/*
 * The length of the white space that the text starts with, or 0. Besides blanks, these count: DOS's end of file, a
 * no-break, an ideographic and a zero-width space, and a byte-order mark.
 */
static size_t space_at(const char *text)
{
	static const char *const spaces[] = { " ",	  "\t",		  "\f",		  "\v",		 "\x1a",
					      "\xc2\xa0", "\xe3\x80\x80", "\xe2\x80\x8b", "\xef\xbb\xbf" };

	for (size_t i = 0; i < COUNT_OF(spaces); i++)
		if (starts_with(text, spaces[i]))
			return strlen(spaces[i]);
	return 0;
}

static char *trim(char *text)
{
	while (space_at(text))
		text += space_at(text);

	char *end = text;
	for (char *at = text; *at; at += space_at(at) ?: 1)
		if (!space_at(at))
			end = at + 1;
	*end = '\0';
	return text;
}

static struct error *parse_kind(const char *name, enum rule_kind *kind)
{
	static const struct {
		const char *name;
		enum rule_kind kind;
	} kinds[] = {
		{ "race", RULE_RACE },
		{ "race_top", RULE_RACE_TOP },
		{ "called_from_lib", RULE_CALLED_FROM_LIB },
		{ "mutex", RULE_DEADLOCK },
		{ "thread", RULE_OTHER },
		{ "signal", RULE_OTHER },
		{ "deadlock", RULE_DEADLOCK },
	};

	for (size_t i = 0; i < COUNT_OF(kinds); i++) {
		*kind = kinds[i].kind;
		if (!strcmp(name, kinds[i].name))
			return NULL;
	}
	return error_new(
		ERROR_FORMAT,
		"`%.*s` is no kind of suppression: write race, race_top, called_from_lib, mutex, thread, signal "
		"or deadlock",
		QUOTED_MAX, name);
}

static struct error *parse_line(struct suppressions *suppressions, unsigned kinds, char *line, unsigned number)
{
	struct suppression_rule rule = { .line = number };
	char *colon = strchr(line, ':');

	if (!*line || *line == '#')
		return NULL;
	if (!colon)
		return error_new(ERROR_FORMAT, "`%.*s` has no colon: write KIND:PATTERN, or start a comment with #",
				 QUOTED_MAX, line);
	*colon = '\0';
	TRY(parse_kind(trim(line), &rule.kind));
	if (!*trim(colon + 1))
		return error_new(ERROR_FORMAT, "the pattern is missing: write %s:* to match everything", line);
	if (!(kinds >> rule.kind & 1))
		return NULL;
	rule.pattern = xstrdup(trim(colon + 1));
	ARRAY_PUSH(suppressions->rules, rule);
	return NULL;
}

struct error *suppressions_parse(struct suppressions *suppressions, unsigned kinds, const char *file_name,
				 const uint8_t *bytes, size_t size)
{
	struct unread_text rest = { bytes, size };
	const struct text_encoding *encoding = detect_encoding(rest);

	*suppressions = (struct suppressions){ file_name };
	for (unsigned number = 1; rest.size; number++) {
		struct text text = { 0 };
		bool is_text = take_line(encoding, &rest, &text);
		_cleanup_free_ char *line = text_take(&text);

		TRY(error_wrap(is_text ? parse_line(suppressions, kinds, trim(line), number)
				       : error_new(ERROR_FORMAT, "this is not text: save the suppressions as UTF-8"),
			       "%s, line %u", file_name, number));
	}
	return NULL;
}
