/* Picks the name that a mistyped one most likely meant. */
#pragma once

#include "daemon/debuginfo/expression.h"

/* Set `wanted`, and pass the suggestion to suggestion_consider() with each name that exists. */
struct suggestion {
	const char *wanted;
	char *best;
	size_t distance;
};

name_visitor suggestion_consider;

/* Ends the suggestion, and gives "; did you mean `x`?" or "". The caller frees it. */
char *suggestion_finish(struct suggestion *suggestion);
