/* Small questions about strings. Each list of words ends with NULL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* NULL starts with nothing. */
static inline bool starts_with(const char *string, const char *prefix)
{
	return string && !strncmp(string, prefix, strlen(prefix));
}

static inline bool has_any_prefix(const char *string, const char *const *prefixes)
{
	while (*prefixes && !starts_with(string, *prefixes))
		prefixes++;
	return *prefixes;
}

static inline bool is_one_of(const char *string, const char *const *words)
{
	while (*words && strcmp(string, *words) != 0)
		words++;
	return *words;
}

/* FNV-1a. */
static inline uint64_t text_hash(const char *text)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (; *text; text++)
		hash = (hash ^ (uint8_t)*text) * 0x100000001b3;
	return hash;
}
