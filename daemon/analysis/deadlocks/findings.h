/* The deadlocks that have been found, and the two searches that add to them. */
#pragma once

#include "daemon/analysis/deadlocks/waits.h"

/* The calls in which the threads of one deadlock wait. */
typedef ARRAY(const struct call_path *) path_list;

struct findings {
	Ppd__Deadlocks *answer;
	ARRAY(path_list) cycles;
};

static inline Ppd__Deadlock *findings_add(struct findings *findings, Ppd__Race__Certainty certainty)
{
	Ppd__Deadlock *deadlock = APPEND(findings->answer, deadlocks, MESSAGE_NEW(deadlock));

	deadlock->certainty = certainty;
	return deadlock;
}

/* Adds the deadlocks that the run ended in. Call it before the next replay. */
void find_hangs(struct findings *findings, const struct waits *waits);

/* Adds those that another schedule could have among the `suspects`, by a second replay. */
struct error *predict_deadlocks(struct findings *findings, const struct map *suspects);
