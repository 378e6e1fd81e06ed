/* A tracer in which the outcomes of races are where dependences start. */
#pragma once

#include "daemon/trace/tracer.h"
#include "daemon/analysis/races/report.h"

/*
 * As Allen and Padua have it, a race leaves one thing uncertain: the value that its read got, or the variable that
 * both its writes set.
 */
struct outcomes {
	const struct report *report;
	race_set followed;
	struct tracer *tracer;

	/* Gives the step that is to stand for a value of `cause` which these races left uncertain. */
	uint64_t (*origin)(uint64_t cause, race_set races);

	/* Optional. Is told of each access to shared memory before the tracer is. `racer` may be NULL. */
	void (*access)(struct racer *racer, const struct access *access, bool is_write);

	struct where where;
	struct observer inner; /* the tracer's own hooks */
};

/* Makes outcomes->tracer. There is one such at a time. */
void outcomes_open(struct outcomes *outcomes);
