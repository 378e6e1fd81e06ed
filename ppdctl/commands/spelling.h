/* Finding the word that a mistyped one was meant to be. */
#pragma once

#include <stddef.h>

struct spelling {
	const char *typed;
	const char *best; /* NULL while none is near enough */
	size_t distance;
};

void spelling_consider(struct spelling *spelling, const char *word);
