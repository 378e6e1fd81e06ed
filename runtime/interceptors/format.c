/* Walks the formats of printf and scanf. A walk stops at a conversion that it does not know. */
#include "runtime/interceptors/format.h"

#include <wchar.h>

#include "runtime/interceptors/interceptor.h"

/* The most numbered arguments, as in "%2$s", that a printf format may have and still be followed. */
#define MAX_NUMBERED 64

enum format_length {
	LENGTH_CHAR = 1,
	LENGTH_SHORT = 2,
	LENGTH_DEFAULT = 4,
	LENGTH_LONG = 8,
	LENGTH_LONG_DOUBLE = 16
};

static bool is_one_of(char c, const char *set)
{
	while (*set && *set != c)
		set++;
	return *set;
}

/* Returns -1 if there are no digits. */
static long parse_number(const char **at)
{
	long number = -1;

	for (; **at >= '0' && **at <= '9'; ++*at)
		number = (long)smaller((number < 0 ? 0 : number) * 10 + (**at - '0'), INT32_MAX);
	return number;
}

/* Takes "N$" and returns N, or returns 0. */
static long parse_position(const char **at)
{
	const char *end = *at;
	long position = parse_number(&end);

	if (position <= 0 || *end != '$')
		return 0;
	*at = end + 1;
	return position;
}

static enum format_length parse_length(const char **at)
{
	enum format_length length = LENGTH_DEFAULT;

	for (; is_one_of(**at, "hlLqjzZt"); ++*at) {
		if (**at == 'h')
			length = length == LENGTH_SHORT ? LENGTH_CHAR : LENGTH_SHORT;
		else
			length = is_one_of(**at, "Lq") || length == LENGTH_LONG ? LENGTH_LONG_DOUBLE : LENGTH_LONG;
	}
	return length;
}

static size_t integer_size(enum format_length length)
{
	return smaller(length, sizeof(long));
}

/* Moves past the next '%'. */
static bool find_conversion(const char **at)
{
	*at = REAL(strchrnul)(*at, '%');
	return **at && *++*at;
}

/* One of printf's conversions. Arguments count from 1, and 0 is none. */
struct printf_conversion {
	char letter;
	enum format_length length;
	long precision; /* -1 for none */
	long precision_argument;
	long width_argument;
	long argument;
};

static long parse_star(const char **at, long *last_argument)
{
	if (**at != '*')
		return 0;
	++*at;

	long position = parse_position(at);
	return position ? position : ++*last_argument;
}

static bool parse_conversion(const char **at, long *last_argument, struct printf_conversion *conversion)
{
	if (!find_conversion(at))
		return false;

	*conversion = (struct printf_conversion){ .argument = parse_position(at), .precision = -1 };
	while (is_one_of(**at, "-+ #0'I"))
		++*at;
	conversion->width_argument = parse_star(at, last_argument);
	parse_number(at);
	if (**at == '.') {
		++*at;
		conversion->precision_argument = parse_star(at, last_argument);
		conversion->precision = (long)bytes_of(parse_number(at));
	}
	conversion->length = parse_length(at);
	conversion->letter = **at;
	if (!is_one_of(conversion->letter, "%mdiouxXbBcCsSpnaAeEfFgG"))
		return false;
	++*at;
	if (!conversion->argument && !is_one_of(conversion->letter, "%m"))
		conversion->argument = ++*last_argument;
	return true;
}

enum argument_class {
	ARGUMENT_UNKNOWN,
	ARGUMENT_WORD,
	ARGUMENT_DOUBLE,
	ARGUMENT_LONG_DOUBLE
};

static enum argument_class class_of(const struct printf_conversion *conversion)
{
	if (!is_one_of(conversion->letter, "aAeEfFgG"))
		return ARGUMENT_WORD;
	return conversion->length == LENGTH_LONG_DOUBLE ? ARGUMENT_LONG_DOUBLE : ARGUMENT_DOUBLE;
}

/* Returns a word, and skips any other argument. On x86-64 an int takes a word's place too. */
static void *take_argument(va_list arguments, enum argument_class class)
{
	if (class == ARGUMENT_WORD)
		return va_arg(arguments, void *);
	if (class == ARGUMENT_DOUBLE) /* NOLINT(bugprone-branch-clone): the types differ */
		(void)va_arg(arguments, double);
	else
		(void)va_arg(arguments, long double);
	return NULL;
}

static void log_conversion(const struct printf_conversion *conversion, const void *argument,
			   const void *precision_argument)
{
	long precision = conversion->precision_argument ? (int)(intptr_t)precision_argument : conversion->precision;
	size_t limit = precision < 0 ? SIZE_MAX / sizeof(wchar_t) : (size_t)precision;

	if (conversion->letter == 'n')
		writes(argument, integer_size(conversion->length));
	else if (conversion->letter == 's' && conversion->length == LENGTH_DEFAULT)
		reads(argument, bounded_size(argument, limit));
	else if (is_one_of(conversion->letter, "sS") && argument && precision < 0)
		reads(argument, (REAL(wcslen)(argument) + 1) * sizeof(wchar_t));
}

static void log_numbered(const char *format, va_list arguments)
{
	unsigned char classes[MAX_NUMBERED + 2] = { 0 };
	const void *words[MAX_NUMBERED + 1] = { 0 };
	struct printf_conversion conversion;
	long last = 0;

	for (const char *at = format; parse_conversion(&at, &last, &conversion);) {
		if (conversion.argument > MAX_NUMBERED || conversion.width_argument > MAX_NUMBERED ||
		    conversion.precision_argument > MAX_NUMBERED)
			return;
		classes[conversion.width_argument] = classes[conversion.precision_argument] = ARGUMENT_WORD;
		classes[conversion.argument] = class_of(&conversion);
	}
	for (size_t i = 1; classes[i]; i++)
		words[i] = take_argument(arguments, classes[i]);
	last = 0;
	for (const char *at = format; parse_conversion(&at, &last, &conversion);)
		log_conversion(&conversion, words[conversion.argument], words[conversion.precision_argument]);
}

void log_printed(const char *format, va_list arguments)
{
	struct printf_conversion conversion;
	long last = 0;

	reads_string(format);
	for (const char *at = format; parse_conversion(&at, &last, &conversion);) {
		if (!conversion.argument)
			continue;
		if (conversion.argument != last) {
			log_numbered(format, arguments);
			return;
		}
		if (conversion.width_argument)
			take_argument(arguments, ARGUMENT_WORD);

		const void *precision = conversion.precision_argument ? take_argument(arguments, ARGUMENT_WORD) : NULL;
		log_conversion(&conversion, take_argument(arguments, class_of(&conversion)), precision);
	}
}

/* One of scanf's conversions. */
struct field {
	char letter;
	enum format_length length;
	long position;
	long width;
	bool skipped;
	bool allocated;
};

static bool parse_field(const char **at, struct field *field)
{
	if (!find_conversion(at))
		return false;

	*field = (struct field){ .position = parse_position(at) };
	for (; is_one_of(**at, "*'I"); ++*at)
		field->skipped |= **at == '*';
	field->width = parse_number(at);
	field->allocated = **at == 'm';
	*at += field->allocated;
	field->length = parse_length(at);
	field->letter = **at;
	if (field->letter == '[') {
		*at += 1 + ((*at)[1] == '^');
		*at = REAL(strchrnul)(*at + (**at == ']'), ']');
	}
	return **at && is_one_of(field->letter, "%diouxXnpcCsS[aAeEfFgG") && ++*at;
}

static size_t field_size(const struct field *field, const void *target)
{
	bool wide = field->length == LENGTH_LONG || is_one_of(field->letter, "CS");

	if (is_one_of(field->letter, "cC"))
		return (field->width > 0 ? field->width : 1) * (wide ? sizeof(wchar_t) : 1);
	if (is_one_of(field->letter, "sS["))
		return wide ? (REAL(wcslen)(target) + 1) * sizeof(wchar_t) : string_size(target);
	if (is_one_of(field->letter, "aAeEfFgG"))
		return field->length < LENGTH_DEFAULT ? sizeof(float) : field->length;
	return field->letter == 'p' ? sizeof(void *) : integer_size(field->length);
}

static void *numbered_pointer(va_list arguments, long position)
{
	void *pointer = NULL;
	va_list copy;

	va_copy(copy, arguments);
	while (position--)
		pointer = va_arg(copy, void *);
	va_end(copy);
	return pointer;
}

void log_scanned(const char *format, va_list arguments, int assigned)
{
	struct field field;

	reads_string(format);
	for (const char *at = format; assigned >= 0 && parse_field(&at, &field);) {
		if (field.skipped || field.letter == '%')
			continue;
		if (field.letter != 'n' && assigned-- == 0)
			return;

		void *target = field.position ? numbered_pointer(arguments, field.position) : va_arg(arguments, void *);
		if (field.allocated) {
			writes(target, sizeof(void *));
			target = *(void **)target;
		}
		writes(target, field_size(&field, target));
	}
}
