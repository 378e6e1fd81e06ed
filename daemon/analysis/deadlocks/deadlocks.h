/*
 * Finds the deadlocks that a run ended in, and those that another schedule of it could have.
 *
 *   waits.c         A first replay notes the call in which each thread was blocked when its log ended. With it,
 *                   wait_queues.c counts the wakeups that waiters are owed, and lock_graph.c notes which locks were
 *                   taken inside which.
 *   hangs.c         Finds which of the blocked threads nothing could have freed: the observed deadlocks.
 *   dependencies.c  Only if the lock graph has a cycle, a second replay collects each way in which a thread asked for
 *                   one of its locks while it held another.
 *   cycles.c        Searches those for cycles that could all wait at once: the predicted deadlocks.
 *
 * Both replays follow each thread's locks with holds.c.
 */
#pragma once

#include "daemon/analysis/deadlocks/findings.h"

/* Adds the deadlocks of the prepared processes. */
struct error *deadlocks_find(struct query *query, struct deadlock_findings *findings);

/* The same for the others, after that: sampled/deadlocks.c. */
void deadlocks_find_sampled(struct query *query, struct deadlock_findings *findings);

/* Once all are found: leaves out the suppressed ones. */
void deadlocks_conclude(struct deadlock_findings *findings, struct query *query);
