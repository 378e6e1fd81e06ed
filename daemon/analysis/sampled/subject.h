/* The object that a question is about, and what was last seen of it. */
#pragma once

#include "daemon/analysis/sampled/sampled_run.h"
#include "daemon/analysis/values/values.h"

struct sampled_object {
	struct sampled_run *run;
	const struct operation *moment; /* the first after the question's place. It may be one past the last */
	bool is_at_line;
	uint32_t image;
	struct value value;
	location location; /* if the value is an lvalue */
};

/* Evaluates an expression of global and static variables. The pointers on the way have their last seen values. */
struct error *sampled_object_find(struct sampled_object *object, struct sampled_run *run,
				  const struct value_question *question);

bool sampled_object_is_touched(const struct sampled_object *object, const struct operation *operation);

/* Formats the value that was last seen, and gives the latest operation that showed a part of it, or NULL. */
struct error *sampled_object_format(const struct sampled_object *object, const char **text,
				    const struct operation **seen_by);

/* "last seen 0.3 s before the end" and so on. */
char *sampled_object_staleness(const struct sampled_object *object, const struct operation *seen_by);
