/* A traced replay in which the outcomes of races are where dependences start. */
#pragma once

#include "daemon/analysis/races/exact.h"
#include "daemon/trace/tracer.h"

/*
 * As Allen and Padua have it, a race leaves one thing uncertain: the value that its read got, or the variable that
 * both its writes set.
 */
struct outcomes {
	struct query *query;
	const struct exact_races *exact;
	race_set followed;

	/* Gives the step that is to stand for a value of `cause` which these races left uncertain. */
	uint64_t (*origin)(void *context, uint64_t cause, race_set races);

	/* Optional. Is told of each access to shared memory before the tracer is. `group` may be NULL. */
	void (*access)(void *context, struct access_group *group, const struct access *access, bool is_write);
	void *context;

	/* Each replay makes these anew, at the same addresses. */
	struct shadow *shadow;
	struct tracer *tracer;
	race_set carried; /* the races whose outcome the current access carries */
};

/* `options` may have observers already, but none of memory. */
struct error *outcomes_replay(struct outcomes *outcomes, struct replay_options *options, struct trace_output *output,
			      const char *stage);
