/* Races as findings. Those of a replay and those of samples are the same to all that follows their detection. */
#pragma once

#include "daemon/analysis/certainty.h"
#include "daemon/analysis/suppressions.h"
#include "daemon/memory/access.h"

/* One of the two accesses that are shown for a race. */
struct race_access {
	enum access_kind kind;
	struct place place;
	call_stack stack;
	const char *value;	   /* NULL if it is not known */
	ARRAY(const char *) locks; /* the names of those that its thread held */
};

/* All the racing pairs of accesses that have the same two lines and the same variable. */
struct race {
	uint32_t id;  /* from 1, by rank */
	size_t index; /* from 0, in the order in which its detector found it */
	char *variable;
	enum certainty certainty;
	bool is_sampled;
	uint64_t count; /* of the pairs that have its certainty */

	/* The pair that is shown, with the earlier access first, and the bytes that both touched. */
	struct race_access accesses[2];
	bool both_write;
	uint64_t address, size;
	struct race_allocation {
		struct place place;
		call_stack stack;
		uint64_t address, size;
	} *allocation; /* NULL unless they are in a block from malloc() or its kin */

	/* Why it may be no race after all. Each becomes a limit. */
	const char *unrecorded_sync; /* of a possible race: the library, or other code, that may have ordered it */
	bool may_be_atomic;	     /* its instructions are also those of an atomic load and store */

	/* What it did. These two decide its rank. */
	bool is_effect; /* another race decided whether, or where, it happened */
	unsigned harm;	/* 0 if none was seen. More is worse */

	ARRAY(uint32_t) affected_by;	  /* the ids of those other races */
	ARRAY(const char *) consequences; /* sentences */
	ARRAY(const char *) schedule;	  /* of a predicted race: sentences on a schedule that shows it */
};

typedef ARRAY(struct race *) race_list;

/* What was asked for, and what was found. */
struct race_findings {
	bool wants_predicted, wants_possible;
	struct suppressions suppressions;

	race_list races; /* by id */
	uint64_t suppressed;
};
