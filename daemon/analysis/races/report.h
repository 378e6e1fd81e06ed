/* The races of a run, with what tracing them needs. */
#pragma once

#include "daemon/analysis/races/collector.h"
#include "daemon/analysis/races/monitor.h"

/* A set of the races that are traced, which are the first so many. */
typedef uint32_t race_set;
#define TRACED_MAX 32

/* The accesses by one site to one word in one segment, of which some raced. */
struct racer {
	race_set races;
	race_set unsettled; /* those whose outcome it carries: it reads, or it writes against another write */

	/* From the trace. */
	bool has_run;
	race_set deciders;  /* the races that decided whether or where it happened */
	race_set undecided; /* its races for which, at least once, no other did */
};

/* From the least harm to the most. */
enum harm {
	HARM_BRANCH,
	HARM_OUTPUT,
	HARM_LOST_UPDATE,
	HARM_CRASH,
	HARMS
};

struct finding {
	struct race *race;
	size_t index;
	struct map loops; /* from a parallel loop to its loop_part */
	ARRAY(struct traced_pair { struct racer *racers[2]; }) pairs;

	/* The first read that raced with a write of its size. */
	struct example {
		struct sighting read, write;
		char *read_value, *written_value, *overwritten_value;
	} example;

	race_set deciders;
	const struct call_path *harms[HARMS]; /* where it first did each */
	uint64_t lost_updates;
	const struct call_path *steered; /* the first access whose address it decided */
	char *hidden;			 /* the lines that a branch on it left out */
};

struct report {
	struct query *query;
	struct race_collector collector;
	ARRAY(struct finding *) findings; /* as they were found, until they are ranked */
	struct pages *racy;
	struct map racers;
	struct map known_pairs;
	uint64_t last_pairs[64];
};

/* races.c: finds, traces and ranks the races. It opens the inquiry. A finding's place is then its id, less 1. */
struct error *report_make(struct report *report, struct query *query, bool predicts);

static inline uint64_t racer_key(const struct function *function, uint32_t site, uint64_t address, segment_id segment)
{
	return hash_mix(hash_mix(function->first_id + site, address / 8), segment);
}

/* consequences.c: fills in what the findings did, and which decided others. */
struct error *trace_consequences(struct report *report);

/* explain.c: puts that in words, and the findings in order. */
void report_conclude(struct report *report);

/* "FILE:LINE". It lasts as long as the worker. */
const char *line_text(const struct call_path *path);

/* hiding.c: the lines that access shared memory and that the current branch leaves out by `outcome`, or NULL. */
char *lines_left_out(const struct frame *frame, uint64_t outcome);
