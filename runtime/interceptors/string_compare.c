/* The functions that compare memory and strings, and strlen. The commonest are silent where they can be. */
#include "runtime/compare_x86_64.h"
#include "runtime/interceptors/interceptor.h"

/* A comparison reads up to the first difference. */
static void compares(const void *first, const void *second, size_t limit, bool text, bool fold_case)
{
	const unsigned char *a = first;
	const unsigned char *b = second;
	size_t size = equal_prefix(a, b, limit, text);

	while (size < limit) {
		unsigned char x = a[size];
		unsigned char y = b[size++];
		bool same_letter = fold_case && (x ^ y) == 'a' - 'A' && (unsigned)(x | y) - 'a' < 26;

		if ((x != y && !same_letter) || (text && !x))
			break;
	}
	log_mirrored_read(a, size);
	log_mirrored_read(b, size);
}

/* The arguments travel as words, and so does the result, of which the caller may use only half. */
#define SILENT(name, function, ...)                                                                                    \
	AWAKE_INTERCEPTOR(uint64_t, name, (const void *a, const void *b, size_t limit), (a, b, limit))                 \
	{                                                                                                              \
		uint64_t result, arguments[] = { (uintptr_t)a, (uintptr_t)b, limit };                                  \
		if (!MODEL_CALL(name))                                                                                 \
			return ORIGINAL(name)(a, b, limit);                                                            \
		if (call_silently(function, arguments, &result))                                                       \
			return result;                                                                                 \
		result = ORIGINAL(name)(a, b, limit);                                                                  \
		__VA_ARGS__;                                                                                           \
		return result;                                                                                         \
	}

/* clang-format off */
SILENT(memcmp, SILENT_MEMCMP, compares(a, b, limit, false, false))
SILENT(bcmp, SILENT_BCMP, compares(a, b, limit, false, false))
SILENT(strcmp, SILENT_STRCMP, compares(a, b, SIZE_MAX, true, false))
SILENT(strncmp, SILENT_STRNCMP, compares(a, b, limit, true, false))
SILENT(strlen, SILENT_STRLEN, log_mirrored_read(a, result + 1))

MODEL(int, strcasecmp, (const char *a, const char *b), (a, b), compares(a, b, SIZE_MAX, true, true))
MODEL(int, strncasecmp, (const char *a, const char *b, size_t limit), (a, b, limit), compares(a, b, limit, true, true))
MODEL(int, strcoll, (const char *a, const char *b), (a, b), reads_string(a), reads_string(b))
MODEL(int, strverscmp, (const char *a, const char *b), (a, b), reads_string(a), reads_string(b))
/* clang-format on */
