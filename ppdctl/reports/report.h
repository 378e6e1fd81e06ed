/* The recordings that a report or an export is about, and what was found in them. */
#pragma once

#include "ppdctl/commands/query.h"

extern const struct flag flag_why;

struct input {
	const char *path;
	struct ppd_races *races;	 /* NULL until survey_find() */
	struct ppd_deadlocks *deadlocks; /* also where the recording cannot tell */
};

/* A sentence on what was not seen. */
struct limit {
	char *sentence;
	size_t first, last; /* of the inputs that it holds for */
	size_t input_count;
};

struct survey {
	const struct arguments *arguments;
	struct ppd_client *client;
	ARRAY(struct input) inputs;
	struct ppd_findings *findings;
	ARRAY(struct limit) limits;

	/* Each handle holds a descriptor, and a test suite may leave thousands of recordings. So only one is open. */
	struct ppd_recording *recording;
	size_t current;
};

/* Connects, and lists the recordings that the arguments name. Gives 0, or the exit status of what it has reported. */
int survey_begin(struct survey *survey, const struct arguments *arguments);
void survey_clear(struct survey *survey);

/* These give false after a failure, which they have reported. */
bool survey_open(struct survey *survey, size_t input); /* sets `recording` */
bool survey_find(struct survey *survey);	       /* sets `findings` */

/* Takes what the library returned for the open recording. It keeps the result's limits, or reports the failure. */
bool survey_take(struct survey *survey, int code, const void *result);

/* The same where the report can do without the result: a failure becomes a limit, which starts with `lack`. */
bool survey_try(struct survey *survey, int code, const void *result, const char *lack);

/* Whether the example of some finding is from this input. */
bool survey_has_example(const struct survey *survey, size_t input);

void survey_limit(struct survey *survey, const char *format, ...) _printf_(2, 3);

/* The limits, with the recordings that they hold for if there are several. */
json_t *survey_limits(const struct survey *survey);

/* {"races", "deadlocks", "suppressed", "recordings"}. Each finding also has its fingerprint and its recordings. */
json_t *survey_to_json(const struct survey *survey);

/* Asks the open recording for every "file" in `json`. Gives NULL, with a limit, if it cannot. */
struct ppd_sources *survey_sources(struct survey *survey, json_t *json);
