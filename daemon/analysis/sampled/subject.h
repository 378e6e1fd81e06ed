/* The object that a question is about, and what was last seen of it. */
#pragma once

#include "daemon/analysis/sampled/sampled_run.h"

struct subject {
	const struct operation
		*moment; /* the first operation that comes after the question's place; may be one past the last */
	bool is_at_line;
	uint32_t image;
	struct value value;
	location location; /* if the value is an lvalue */
};

/* Evaluates an expression of global and static variables. The pointers on the way have their last seen values. */
struct error *subject_find(struct subject *subject, const char *expression, const Ppd__Where *where);

bool subject_is_touched(const struct subject *subject, const struct operation *operation);

/* Formats the value that was last seen, and gives the latest operation that showed a part of it, or NULL. */
struct error *subject_format(const struct subject *subject, char **text, const struct operation **witness);

/* "last seen 0.3 s before the end" and so on. */
char *subject_staleness(const struct subject *subject, const struct operation *witness);
