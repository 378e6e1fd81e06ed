/* Finds when the accesses of given races happened, in terms that `--at` takes. */
#pragma once

#include "daemon/analysis/races/findings.h"

/* One execution of an access. All zeros if it was not found. */
struct race_moment {
	uint64_t stamp;	  /* the last that its thread's log has before it */
	const char *at;	  /* "FILE:LINE#N", counted in its thread */
	uint64_t address; /* of the race's first byte, in its thread's process */
};

typedef ARRAY(struct race_moment) race_moment_list;

/*
 * Gives two moments to a race, in the order of its accesses. Of a race it uses the address and the certainty, and of
 * each access the file, line, thread and pid, and the kind, which must not be an atomic one.
 */
struct error *races_find_moments(struct query *query, const race_list *races, race_moment_list *moments);
