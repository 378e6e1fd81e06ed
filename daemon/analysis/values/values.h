/* Questions about a value: `print` and `history`, and the first step of those about its dependences. */
#pragma once

#include "daemon/analysis/place.h"
#include "daemon/timeline/moment/evaluator.h"

struct value_question {
	const char *expression;
	struct where_request where;
};

struct value_finding {
	const char *expression, *value, *type;
	const char *note;	   /* why the value may be wrong, or NULL */
	const struct place *place; /* may be NULL */
};

struct write_history {
	ARRAY(struct listed_write {
		struct place place;
		const char *variable; /* the part that was written */
		const char *value;
	}) writes;	  /* earliest first */
	uint64_t omitted; /* earlier ones */
};

/* Opens the timeline, which the first time replays the whole run, and finds the moment for evaluator_run(). */
struct error *values_prepare(struct query *query, const struct value_question *question, struct evaluator *evaluator);

struct error *values_print(struct query *query, const struct value_question *question, struct value_finding *found);

/* history.c: the writes to an object, over the life of it that includes the moment. `limit` is 0 for all of them. */
struct error *values_history(struct query *query, const struct value_question *question, uint64_t limit,
			     struct write_history *found);
