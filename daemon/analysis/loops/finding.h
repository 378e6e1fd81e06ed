/* What is found about one loop. docs/loops.md explains the verdicts. */
#pragma once

#include "daemon/analysis/place.h"

enum loop_kind {
	LOOP_FOR, /* or `distribute` */
	LOOP_SIMD,
	LOOP_TASKLOOP,
	LOOP_SEQUENTIAL,
};

enum loop_verdict {
	/* Of a parallel loop, by its code. */
	VERDICT_DEPENDS_ON_INPUT,
	VERDICT_CANNOT_RACE,
	VERDICT_MUST_RACE,

	/* Of a sequential loop, by this run. */
	VERDICT_COULD_BE_PARALLEL,
	VERDICT_NOT_PARALLEL,
	VERDICT_UNDECIDED,
};

/* A race of the run that has an access in a parallel loop. */
struct loop_race {
	uint32_t id; /* as `races` gives it */
	const char *variable;
	bool is_between_iterations; /* and not only with other work */
};

enum carried_kind {
	CARRIED_FLOW,	/* a write, then a read */
	CARRIED_ANTI,	/* a read, then a write */
	CARRIED_OUTPUT, /* two writes */
};

/* The dependences from one iteration to a later one that have the same kind, variable and lines. */
struct carried_dependence {
	enum carried_kind kind;
	char *variable;
	struct place from, to;
	uint64_t count;
	uint64_t distance;  /* the least, in iterations */
	const char *remedy; /* the clause that removes it, such as "reduction(+)", or NULL */
};

struct loop_finding {
	struct place place;
	enum loop_kind kind;
	enum loop_verdict verdict;
	const char *reason;
	uint64_t iterations;			  /* in the whole run */
	ARRAY(struct loop_race) races;		  /* of a parallel loop */
	ARRAY(struct carried_dependence) carried; /* of a sequential loop. Those without a remedy come first */
};
