/* The first replay, which finds what each thread was waiting for when its log ended, and how locks were nested. */
#pragma once

#include "daemon/analysis/deadlocks/lock_graph.h"

/* A semaphore, a condition or a barrier. */
struct gate {
	bool is_counted; /* `passes` can be trusted */
	int64_t passes;	 /* how many waiters it has let go that have not yet been seen to leave */
	int64_t waiters;
	int64_t quorum; /* of a barrier */
};

/* A lock that was held when its process was forked, by a thread that the child does not have. */
struct orphan {
	const struct thread *holder;
	const struct call_path *path;
};

/* A call that blocks. A wait on a condition has both a gate and a lock, which it must take again. */
struct blockage {
	struct event event;
	const struct call_path *path;
	uint64_t lock; /* its id, or 0 */
	uint64_t lock_address;
	const struct orphan *orphan;
	const struct gate *gate; /* NULL if the wait has a time limit */
	bool is_gate_shared;	 /* other processes may reach it */
	const struct thread *joined;
};

/* The `data` of a thread. */
struct sleeper {
	const struct thread *thread;
	hold_list holds;
	const struct blockage *blockage; /* NULL unless its log ends in one */
	Ppd__Waiter *waiter;
	char *lock_name;
	bool has_ended;
	bool is_reaping; /* its log ends in a wait for a child process */

	/* For hang.c. */
	ARRAY(struct sleeper *) blockers;
	bool is_stuck;
	enum {
		UNSEEN,
		ON_TRAIL,
		EXPLORED
	} search;
	bool is_reported;
};

struct household {
	ARRAY(struct sleeper *) sleepers;
	struct map handles; /* from a pthread_t to its latest thread */
	int64_t unborn;	    /* threads that were created, and have not started */
	size_t living;
	bool has_hidden_threads; /* libc may start one, as for a timer */
	bool is_reaped;
};

struct waits {
	struct observer observer;
	struct objects objects;
	struct nesting nesting;
	struct map households; /* by process */
	struct map pids;       /* to the household of the latest image */
	struct map blockages;  /* by stream */
	struct map gates;      /* by location */
	struct map sysv_gates;
	struct map orphans; /* by location */
};

struct error *find_waits(struct waits *waits);

static inline struct household *household_of(const struct waits *waits, const struct thread *thread)
{
	return map_get_pointer(&waits->households, thread->process);
}

/* gates.c */

/* Follows an event that the order has taken. Returns its gate, if it has one. */
const struct gate *gates_follow(struct waits *waits, const struct event *event);
