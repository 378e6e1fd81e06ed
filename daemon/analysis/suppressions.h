/* ThreadSanitizer's suppression files: reading one, and matching its rules against the parts of a race or deadlock. */
#pragma once

#include "daemon/analysis/place.h"

enum rule_kind {
	RULE_RACE,
	RULE_RACE_TOP,
	RULE_CALLED_FROM_LIB,
	RULE_DEADLOCK,
	RULE_OTHER, /* about a kind of bug that PPD does not look for */
};

/* The kinds of rule that apply to each query, with a bit to a kind. */
#define RULES_FOR_RACES (1u << RULE_RACE | 1u << RULE_RACE_TOP | 1u << RULE_CALLED_FROM_LIB)
#define RULES_FOR_DEADLOCKS (1u << RULE_DEADLOCK)

struct suppression_rule {
	enum rule_kind kind;
	const char *pattern;
	unsigned line;
	bool has_matched;
};

/* All zeros where no file was given. */
struct suppressions {
	const char *file_name;
	ARRAY(struct suppression_rule) rules;
};

/* Checks every line of a file, and keeps the rules that are of one of `kinds`. */
struct error *suppressions_parse(struct suppressions *suppressions, unsigned kinds, const char *file_name,
				 const uint8_t *bytes, size_t size);

/* A pattern matches any part of the text. `*` is any run of characters, `^` the start and `$` the end. */
bool pattern_matches(const char *pattern, const char *text);

/*
 * Whether a rule matches a frame of a stack, or the name of a variable or lock. Each marks all the rules that match.
 * `top` is the place of the innermost frame, with its column.
 */
bool suppressions_match_stack(struct suppressions *suppressions, struct query *query, const call_stack *stack,
			      const struct place *top);
bool suppressions_match_variable(struct suppressions *suppressions, const char *name);

/* Call it if some findings are left: notes the unmatched rules that may have been meant for one of those. */
void suppressions_note_limits(const struct suppressions *suppressions, struct query *query);
