/* What the commands that ask a question share: the way from question to output. */
#pragma once

#include "ppdctl/commands/command.h"
#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"
#include "ppdctl/output/progress.h"

#define EVENTS_IN_TEXT 1000 /* the default of flag_event_limit */

#define EXPRESSION_HELP                                                                                                \
	"EXPR is a C expression without side effects, in the names that are in scope at the chosen\n"                  \
	"moment. Without --at or --crash, that is the end of the run.\n"

/* What the command line asks. */
struct question {
	const struct arguments *arguments;
	struct ppd_recording *recording;
	const char *expression; /* NULL if there is none */
	struct ppd_where where;
};

/* How a command asks its question, and writes the answer. uses.c is a short example. */
struct query {
	/* Calls the library, with `result` as the place for the result's pointer. Gives the library's code. */
	int (*ask)(const struct question *question, void *result);

	/* These leave out the limits, which query_run() adds. */
	json_t *(*to_json)(const void *result);
	void (*to_text)(struct printer *printer, const struct arguments *arguments, const void *result);
};

/* Asks, writes the answer on standard output, and gives the exit status. */
int query_run(const struct query *query, const struct arguments *arguments);

/* Reads WHERE_FLAGS. Gives 0, or the exit status of a usage error that it has reported. */
int query_where(const struct arguments *arguments, struct ppd_where *where);

/* Whether the text is FILE:LINE. */
bool is_line(const char *at);

/* Gives 0, or reports a flag that is not FILE:LINE[#N] and gives the exit status for that. */
int check_position(const struct arguments *arguments, const struct flag *flag);

/* Suggests another command on the same expression at the same moment. */
void query_suggest(struct printer *printer, const struct arguments *arguments, const char *words);

/* The value of a --limit flag, with 0 for all. Without the flag, that is `for_text`, or with --json all. */
uint64_t query_limit(const struct arguments *arguments, const struct flag *flag, uint64_t for_text);

/* The value of --depth, as the library takes it. */
unsigned query_depth(const struct arguments *arguments);

/* Connects, and names the recording that the flags give. Gives 0, or the exit status of what it has reported. */
int query_open(const struct arguments *arguments, struct ppd_client **client, struct ppd_recording **recording);
