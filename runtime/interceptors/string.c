/* What the functions on memory, strings, characters and numbers in text read and write. */
#include <stdlib.h>
#include <wchar.h>

#include "runtime/interceptors/interceptor.h"

/* A search reads through what it found, or else all of `size`. */
static void searches(const void *start, const void *found, size_t found_size, size_t size)
{
	reads(start, found ? (const char *)found - (const char *)start + found_size : size);
}

static void searches_string(const char *text, const char *found, size_t found_size)
{
	searches(text, found, found_size, found ? 0 : string_size(text));
}

static void searches_for_string(const char *text, const char *wanted, const char *found)
{
	reads_string(wanted);
	searches_string(text, found, string_size(wanted) - 1);
}

static char *end_of_string(char *text)
{
	size_t size = string_size(text);

	reads(text, size);
	return text + size - 1;
}

/* A checked function that is about to abort does nothing, and the mirror must not follow it. */
static void copies_within(void *to, const void *from, size_t size, size_t room)
{
	if (size <= room)
		copies(to, from, size);
}

/* For functions that take at most `limit` characters. Returns how many that is. */
static size_t copied_prefix(char *to, const char *from, size_t limit)
{
	size_t length = REAL(strnlen)(from, limit);

	copies(to, from, length);
	if (length < limit)
		reads(from + length, 1);
	return length;
}

/* `padding` says how many zeros follow the `length` characters that were copied. */
#define COPY_PREFIX(name, parameters, arguments, start, padding)                                                       \
	INTERCEPTOR(char *, name, UNWRAP parameters)                                                                   \
	{                                                                                                              \
		if (!MODEL_CALL(name))                                                                                 \
			return NEXT(name) arguments;                                                                   \
		char *at = start;                                                                                      \
		size_t length = copied_prefix(at, from, limit);                                                        \
		char *result = NEXT(name) arguments;                                                                   \
		writes(at + length, padding);                                                                          \
		return result;                                                                                         \
	}

#define COPY_PREFIX_AND_CHECKED(name, start, padding)                                                                  \
	COPY_PREFIX(name, (char *to, const char *from, size_t limit), (to, from, limit), start, padding)               \
	COPY_PREFIX(__##name##_chk, (char *to, const char *from, size_t limit, size_t room), (to, from, limit, room),  \
		    start, padding)

#define COPY_AND_CHECKED(name)                                                                                         \
	MODEL_BEFORE(void *, name, (void *to, const void *from, size_t size), (to, from, size),                        \
		     copies(to, from, size))                                                                           \
	MODEL_BEFORE(void *, __##name##_chk, (void *to, const void *from, size_t size, size_t room),                   \
		     (to, from, size, room), copies_within(to, from, size, room))

#define COPY_STRING_AND_CHECKED(name, start)                                                                           \
	MODEL_BEFORE(char *, name, (char *to, const char *from), (to, from), copies(start, from, string_size(from)))   \
	MODEL_BEFORE(char *, __##name##_chk, (char *to, const char *from, size_t room), (to, from, room),              \
		     copies_within(start, from, string_size(from), room))

/* The character after a number is read too, to see that it ends there. */
static void parses(const char *text, const char *end, char **end_out)
{
	reads(text, end - text + 1);
	WRITES(end_out);
}

#define PARSE(type, name, parameters, ...)                                                                             \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		bool modelled = MODEL_CALL(name);                                                                      \
		char *end = NULL;                                                                                      \
		type result = NEXT(name)(__VA_ARGS__);                                                                 \
		if (end && end_out)                                                                                    \
			*end_out = end;                                                                                \
		if (end && modelled)                                                                                   \
			parses(text, end, end_out);                                                                    \
		return result;                                                                                         \
	}

#define PARSE_INTEGER(name) PARSE(long, name, (const char *text, char **end_out, int base), text, &end, base)
#define PARSE_REAL(type, name) PARSE(type, name, (const char *text, char **end_out), text, &end)

/* The text need not end after the number, so this reads no further than the conversion did. */
static void reads_integer(const char *text)
{
	const char *end = text + REAL(strspn)(text, " \t\n\v\f\r");

	end += *end == '+' || *end == '-';
	while (*end >= '0' && *end <= '9')
		end++;
	reads(text, end - text + 1);
}

static void sorts(void *items, size_t size)
{
	reads(items, size);
	writes(items, size);
}

static size_t wide_size(const wchar_t *text)
{
	return (REAL(wcslen)(text) + 1) * sizeof(*text);
}

/* clang-format off */
COPY_AND_CHECKED(memcpy)
COPY_AND_CHECKED(memmove)
COPY_AND_CHECKED(mempcpy)
COPY_STRING_AND_CHECKED(strcpy, to)
COPY_STRING_AND_CHECKED(stpcpy, to)
COPY_STRING_AND_CHECKED(strcat, end_of_string(to))
COPY_PREFIX_AND_CHECKED(strncpy, to, limit - length)
COPY_PREFIX_AND_CHECKED(stpncpy, to, limit - length)
COPY_PREFIX_AND_CHECKED(strncat, end_of_string(to), 1)
MODEL_BEFORE(void, bcopy, (const void *from, void *to, size_t size), (from, to, size), copies(to, from, size))
MODEL(char *, memccpy, (char *to, const void *from, int last, size_t size), (to, from, last, size),
      copies(to, from, result ? (size_t)(result - to) : size))

MODEL(void *, memset, (void *to, int byte, size_t size), (to, byte, size), writes(to, size))
MODEL(void *, __memset_chk, (void *to, int byte, size_t size, size_t room), (to, byte, size, room), writes(to, size))
MODEL(no_result, bzero, (void *to, size_t size), (to, size), writes(to, size))
MODEL(no_result, explicit_bzero, (void *to, size_t size), (to, size), writes(to, size))
MODEL(no_result, __explicit_bzero_chk, (void *to, size_t size, size_t room), (to, size, room), writes(to, size))

MODEL(size_t, strnlen, (const char *text, size_t limit), (text, limit), reads(text, smaller(result + 1, limit)))
MODEL(void *, memchr, (const void *start, int byte, size_t size), (start, byte, size), searches(start, result, 1, size))
MODEL(void *, rawmemchr, (const void *start, int byte), (start, byte), searches(start, result, 1, 0))
MODEL(char *, memrchr, (const char *start, int byte, size_t size), (start, byte, size),
      reads(result ? result : start, size - (result ? result - start : 0)))
MODEL(void *, memmem, (const void *start, size_t size, const void *wanted, size_t wanted_size),
      (start, size, wanted, wanted_size), reads(wanted, wanted_size), searches(start, result, wanted_size, size))
MODEL(char *, strchr, (const char *text, int wanted), (text, wanted), searches_string(text, result, 1))
MODEL(char *, strchrnul, (const char *text, int wanted), (text, wanted), searches_string(text, result, 1))
MODEL(char *, strrchr, (const char *text, int wanted), (text, wanted), reads_string(text))
MODEL(char *, strstr, (const char *text, const char *wanted), (text, wanted), searches_for_string(text, wanted, result))
MODEL(char *, strcasestr, (const char *text, const char *wanted), (text, wanted),
      searches_for_string(text, wanted, result))
MODEL(char *, strpbrk, (const char *text, const char *set), (text, set),
      reads_string(set), searches_string(text, result, 1))
MODEL(size_t, strspn, (const char *text, const char *set), (text, set), reads_string(set), reads(text, result + 1))
MODEL(size_t, strcspn, (const char *text, const char *set), (text, set), reads_string(set), reads(text, result + 1))

MODEL(char *, strdup, (const char *text), (text), copies(result, text, string_size(result)))
MODEL(char *, strndup, (const char *text, size_t limit), (text, limit),
      if (result) writes(result + copied_prefix(result, text, limit), 1))

PARSE_INTEGER(strtol)
PARSE_INTEGER(strtoul)
PARSE_INTEGER(strtoll)
PARSE_INTEGER(strtoull)
PARSE_INTEGER(strtoimax)
PARSE_INTEGER(strtoumax)
PARSE_REAL(float, strtof)
PARSE_REAL(double, strtod)
PARSE_REAL(long double, strtold)
MODEL(int, atoi, (const char *text), (text), reads_integer(text))
MODEL(long, atol, (const char *text), (text), reads_integer(text))
MODEL(long long, atoll, (const char *text), (text), reads_integer(text))
MODEL(double, atof, (const char *text), (text), reads_string(text))

MODEL(no_result, qsort, (void *items, size_t count, size_t size, void *compare), (items, count, size, compare),
      sorts(items, count > 1 ? count * size : 0))
MODEL(no_result, qsort_r, (void *items, size_t count, size_t size, void *compare, void *context),
      (items, count, size, compare, context), sorts(items, count > 1 ? count * size : 0))

MODEL(size_t, wcslen, (const wchar_t *text), (text), reads(text, (result + 1) * sizeof(*text)))
MODEL_BEFORE(wchar_t *, wcscpy, (wchar_t *to, const wchar_t *from), (to, from), copies(to, from, wide_size(from)))
MODEL_BEFORE(wchar_t *, wmemcpy, (wchar_t *to, const wchar_t *from, size_t count), (to, from, count),
	     copies(to, from, count * sizeof(*to)))
MODEL_BEFORE(wchar_t *, wmemmove, (wchar_t *to, const wchar_t *from, size_t count), (to, from, count),
	     copies(to, from, count * sizeof(*to)))
MODEL(wchar_t *, wmemset, (wchar_t *to, wchar_t value, size_t count), (to, value, count),
      writes(to, count * sizeof(*to)))
/* clang-format on */

/* Splitting reads from `start` through the end of the token, and writes a terminator over a separator. */
static void splits(const char *start, const char *token, const char *rest, const char *separators)
{
	const char *end = token ? token + string_size(token) : NULL;

	reads_string(separators);
	searches_string(start, end, 0);
	if (token && rest == end)
		writes(end - 1, 1);
}

INTERCEPTOR(char *, strtok_r, char *text, const char *separators, char **rest)
{
	if (!MODEL_CALL(strtok_r))
		return NEXT(strtok_r)(text, separators, rest);

	const char *start = text ? text : *rest;
	char *token = NEXT(strtok_r)(text, separators, rest);
	READS(text ? NULL : rest);
	splits(start, token, *rest, separators);
	WRITES(rest);
	return token;
}

INTERCEPTOR(char *, strsep, char **rest, const char *separators)
{
	bool modelled = MODEL_CALL(strsep);
	char *token = NEXT(strsep)(rest, separators);

	if (modelled) {
		READS(rest);
		splits(token, token, *rest, separators);
		WRITES_IF(token, rest);
	}
	return token;
}

/* libc keeps its position to itself, so this keeps one of its own for all callers. */
INTERCEPTOR(char *, strtok, char *text, const char *separators)
{
	static char *rest;
	bool modelled = MODEL_CALL(strtok);
	const char *start = text ? text : rest;
	char *token = NEXT(strtok_r)(text, separators, &rest);

	if (modelled)
		splits(start, token, rest, separators);
	return token;
}

/* clang-format off */
QUIET(strerror) QUIET(strsignal) QUIET(toupper) QUIET(tolower) QUIET(isalnum) QUIET(isalpha) QUIET(isdigit)
QUIET(isspace) QUIET(isupper) QUIET(islower) QUIET(isprint) QUIET(ispunct) QUIET(isxdigit)
	/* clang-format on */
