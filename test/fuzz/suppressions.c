/* Fuzzes suppression files. Each rule that is read must match just what a plain search says that it does. */
#include "daemon/analysis/suppressions.h"
#include "test/fuzz/fuzz.h"

/* The plain search is exponential in the stars. */
#define PATTERN_MAX 12

static bool matches_from_here(const char *pattern, const char *text)
{
	if (!*pattern || *pattern == '$')
		return !*pattern || !*text;
	if (*pattern == '*')
		return matches_from_here(pattern + 1, text) || (*text && matches_from_here(pattern, text + 1));
	return *pattern == *text && matches_from_here(pattern + 1, text + 1);
}

static void check_pattern(const char *pattern, const char *text)
{
	_cleanup_free_ char *anchored = *pattern == '^' ? xstrdup(pattern + 1) : xasprintf("*%s", pattern);
	bool matches = pattern_matches(pattern, text);

	REQUIRE(strlen(pattern) > PATTERN_MAX || matches == matches_from_here(anchored, text));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const names[] = { "", "a", "abab", "aabaa.c", "a^b$" };
	struct suppressions suppressions;

	_cleanup_(error_freep) struct error *error = suppressions_parse(&suppressions, ~0u, "input", data, size);
	REQUIRE(!error || strstr(error->message, "input, line "));
	ARRAY_FOREACH(rule, suppressions.rules) {
		REQUIRE(rule->pattern[0] && !strpbrk(rule->pattern, "\r\n"));
		for (size_t i = 0; i < COUNT_OF(names); i++)
			check_pattern(rule->pattern, names[i]);
		free((char *)rule->pattern);
	}
	ARRAY_FREE(suppressions.rules);
	return 0;
}
