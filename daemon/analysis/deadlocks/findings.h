/* Deadlocks as findings. Those of a replay and those of samples are the same to all that follows their detection. */
#pragma once

#include "daemon/analysis/certainty.h"
#include "daemon/analysis/suppressions.h"

/* One thread of a deadlock. */
struct deadlock_waiter {
	struct place place; /* where it waits */
	call_stack stack;
	const char *wants; /* the name of a lock or the like, or "the end of thread 3" */
	ARRAY(struct deadlock_hold {
		const char *lock;
		struct place taken; /* all zeros if it is not known */
	}) holds;
	const struct call_path *path; /* of the call in which it waits. NULL if the thread was sampled */
};

struct deadlock {
	enum certainty certainty;
	const char *note;
	bool is_cycle; /* of several threads: each waits for the next, and the last for the first */
	ARRAY(struct deadlock_waiter) waiters;
};

struct deadlock_findings {
	struct suppressions suppressions;
	ARRAY(struct deadlock) deadlocks;
	uint64_t suppressed;
};

/* The result lasts until the next is added. `note` may be NULL. */
static inline struct deadlock *deadlock_add(struct deadlock_findings *findings, enum certainty certainty,
					    const char *note)
{
	return ARRAY_PUSH(findings->deadlocks, (struct deadlock){ certainty, note });
}
