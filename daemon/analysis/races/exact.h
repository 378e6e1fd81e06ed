/* What the stages share about the races of a replay, beyond the findings. Such races are *exact*, and not sampled. */
#pragma once

#include "daemon/analysis/races/collector.h"
#include "daemon/analysis/races/unrecorded.h"

/* Only the first races to be found are traced. A set of those has a bit for the index of each. */
typedef uint32_t race_set;
#define TRACED_MAX 32

/* The accesses by one site to one word in one segment, of which some raced. A later replay knows them by that. */
struct access_group {
	race_set races;
	race_set uncertain; /* those whose outcome it carries: it reads, or it writes against another write */

	/* From the trace. */
	bool has_run;
	race_set deciders;  /* the races whose outcome decided whether, or at what address, it happened */
	race_set undecided; /* its own races for which, at least once, no other race did */
};

static inline uint64_t access_group_key(const struct function *function, uint32_t site, uint64_t address,
					segment_id segment)
{
	return hash_mix(hash_mix(function->first_id + site, address / 8), segment);
}

/* What the outcome of a race reached, from the least harm to the most. */
enum race_harm {
	HARM_BRANCH,
	HARM_OUTPUT,
	HARM_LOST_UPDATE,
	HARM_CRASH,
	HARMS
};

struct exact_race {
	struct race *race;
	size_t index;	  /* as in `race` */
	struct map loops; /* from each parallel loop around its accesses to an enum loop_part */
	ARRAY(struct traced_pair { struct access_group *groups[2]; }) pairs;

	/* The first read that raced with a write of the same bytes. It shows what difference their order makes. */
	struct race_example {
		struct monitored_access read, write;
		char *read_value, *written_value, *overwritten_value;
	} example;

	/* From the trace. */
	race_set deciders;			/* none if it happened even once without another race's help */
	const struct call_path *harms[HARMS];	/* where it first did each, or NULL */
	uint64_t lost_updates;			/* how many */
	const struct call_path *chosen_address; /* the first access whose address depended on its outcome */
	char *hidden;				/* the lines that a branch on its outcome left out */
};

struct exact_races {
	struct query *query;
	struct race_collector collector;
	ARRAY(struct exact_race *) findings; /* by index, until explain_races() sorts them by id */
	struct openmp_program *openmp;	     /* NULL if the program has no OpenMP construct */
	struct pages *racy;		     /* the bytes that raced: see is_racy() */
	struct unrecorded_sync unrecorded;

	/* The pairs that are to be traced. */
	struct map groups;	 /* by access_group_key() */
	struct map known_pairs;	 /* the set of them, by a hash of the two groups and the race */
	uint64_t last_pairs[64]; /* hashes of the latest, as a cache in front of that */
};

/* detect.c: replays, and visits each pair that races on the racy bytes. `declared` is NULL without OpenMP. */
typedef void pair_visitor(struct exact_races *exact, const struct access_pair *pair,
			  const struct declared_order *declared);
struct error *detect_races(struct exact_races *exact, pair_visitor *visit);

/* describe.c: the collector's callbacks, whose `accesses` are a struct access_pair, and an access's value as text. */
struct race_identity identify_access_pair(const void *accesses);
void describe_access_pair(struct query *query, const void *accesses, struct race *race);
char *format_access_value(const struct objects *objects, const struct monitored_access *access);

/* consequences.c: the first takes each pair of a race. The second replays, and fills in all that is from the trace. */
void keep_for_tracing(struct exact_races *exact, struct exact_race *finding, const struct access_pair *pair);
struct error *trace_consequences(struct exact_races *exact);

/* hiding.c: the lines that access shared memory and that the current branch leaves out by `outcome`, or NULL. */
char *lines_left_out(const struct frame *frame, uint64_t outcome);

/* explain.c: ranks the races by what they did, and puts that in words. */
void explain_races(struct exact_races *exact);
