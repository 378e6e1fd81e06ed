/* ThreadSanitizer's suppression files. */
#pragma once

#include "common/array.h"
#include "daemon/analysis/answer.h"

enum rule_kind {
	RULE_RACE,
	RULE_RACE_TOP,
	RULE_CALLED_FROM_LIB,
	RULE_DEADLOCK,
	RULE_OTHER, /* about a report that PPD does not make */
};

struct rule {
	enum rule_kind kind;
	const char *pattern;
	unsigned line;
	bool has_matched;
};

struct suppressions {
	const char *name; /* of the file */
	ARRAY(struct rule) rules;
};

/* The file that comes with a question, or NULL. */
const Ppd__File *suppressions_of(const Ppd__Query *asked);

/* `file` may be NULL, for no rules. They last as long as the worker. */
struct error *suppressions_parse(struct suppressions *suppressions, const Ppd__File *file);

/* A pattern matches any part of the text. `*` is any run of characters, `^` the start and `$` the end. */
bool pattern_matches(const char *pattern, const char *text);

/* Takes the races or deadlocks that a rule matches out of the answer, and counts them. Other races keep their ids. */
void suppressions_apply(struct suppressions *suppressions, struct query *query);
