/* The recordings that a report or an export is about, and what was found in them. */
#pragma once

#include "common/limit_table.h"
#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"
#include "ppdctl/output/progress.h"

/* What the command line asks of a report. Each format uses those that mean something for it. */
struct report_options {
	struct ppd_races_opts races;
	const char *const *expressions; /* to give a flowback of; it ends with NULL */
	struct ppd_where where;		/* the moment of those */
	unsigned depth;			/* of flowbacks; 0 for the format's default */
	uint64_t explained_races;	/* how many races get a flowback */
	uint64_t event_limit;		/* 0 for the format's default, or UINT64_MAX for all */
	const char *function;		/* whose static graph to draw, or NULL */
	const char *source_root;	/* NULL for the working directory */
};

struct report_input {
	const char *path;
	struct ppd_races *races;	 /* NULL until report_find() */
	struct ppd_deadlocks *deadlocks; /* the same, and afterwards if the recording cannot show deadlocks */
};

/* A limit, and the inputs that it holds for. */
struct report_limit {
	char *code;
	char *sentence;
	size_t first, last; /* indexes of inputs */
	size_t input_count;
};

struct report {
	struct report_options options;
	struct ppd_client *client;
	ARRAY(struct report_input) inputs;
	struct ppd_findings *findings;
	ARRAY(struct report_limit) limits;

	/* Each handle holds a descriptor, and a test suite may leave thousands of recordings. So only one is open. */
	struct ppd_recording *recording;
	size_t current; /* its index among the inputs */
};

void report_clear(struct report *report);

/* These give false after a failure, which they have reported. */
bool report_open(struct report *report, size_t input); /* sets `recording` */
bool report_find(struct report *report);	       /* sets `findings` */

/* Takes what the library returned for the open recording. It keeps the result's limits, or reports the failure. */
bool report_take(struct report *report, int code, const void *result);

/*
 * The same where the report can do without the result: a failure becomes a limit. The last two arguments are a row of
 * common/limit_table.h, whose sentence the reason for the failure is added to.
 */
bool report_try(struct report *report, int code, const void *result, const char *limit_code, const char *lack);

/* Whether some merged finding shows this input's stacks and values as its example. */
bool report_has_example(const struct report *report, size_t input);

/* Adds a limit for the open recording. `code` and `format` are a row of common/limit_table.h. */
void report_add_limit(struct report *report, const char *code, const char *format, ...) _printf_(3, 4);

/* Sets "limits" and "limit_codes". A sentence that does not hold for all the recordings starts with their names. */
void report_put_limits(const struct report *report, json_t *object);

/* The option of that name, as the library takes it. */
uint64_t report_event_limit(const struct report *report, uint64_t by_default);

/* {"races", "deadlocks", "suppressed", "recordings"}. Each finding also has its fingerprint and its recordings. */
json_t *report_to_json(const struct report *report);

/* Asks the open recording for every "file" in `json`. Gives NULL, with a limit, if it cannot. */
struct ppd_sources *report_sources(struct report *report, json_t *json);
