/* What each thread was waiting for when its log ended, and in what order locks were taken. */
#pragma once

#include "daemon/analysis/deadlocks/lock_graph.h"
#include "daemon/analysis/deadlocks/wait_queues.h"

/* A lock that was held when its process was forked, so the child has it locked and nobody there will unlock it. */
struct orphaned_lock {
	const struct thread *holder;
	const struct call_path *path; /* where that took it */
};

/* A call that may block. A wait on a condition has both a queue and a lock, which it must take again. */
struct blocking_call {
	struct event event;
	const struct call_path *path;
	uint64_t lock; /* its id, or 0 */
	uint64_t lock_address;
	const struct orphaned_lock *orphan; /* if that lock is one */
	const struct wait_queue *queue;	    /* NULL if the wait has a time limit */
	bool is_queue_shared;		    /* other processes may reach it */
	const struct thread *joined;
};

/* A node of the wait-for graph. */
struct wait_thread {
	const struct thread *thread;
	lock_hold_list holds;
	bool has_ended;
	bool is_reaping; /* its log ends in a wait for a child process */

	/* Only if its log ends in a blocking call. */
	const struct blocking_call *call;
	struct deadlock_waiter waiter;
	char *lock_name; /* of the call's lock, if it has one */

	/* For hangs.c. */
	ARRAY(struct wait_thread *) blockers; /* those that hold its lock, or that it joins */
	bool is_stuck;
	enum {
		SEARCH_UNSEEN,
		SEARCH_ON_STACK,
		SEARCH_DONE
	} search;
	bool is_reported;
};

struct wait_process {
	ARRAY(struct wait_thread *) threads;
	struct map handles;	 /* from a pthread_t to its latest thread */
	int64_t unstarted;	 /* threads that were created, and have not started */
	size_t living;		 /* threads that have started, and not ended */
	bool has_hidden_threads; /* libc may start one, as for a timer */
	bool is_reaped;
};

/* It starts as zeros, but for `query`. */
struct waits {
	struct query *query;
	struct objects objects;
	struct lock_graph lock_graph;
	struct wait_queues queues;
	ARRAY(struct wait_thread *) threads; /* by number. NULL for one that was not replayed */
	struct map processes;		     /* by a thread's `process`, which is a new one after an exec */
	struct map pids;		     /* to the latest process that had each */
	struct map calls;		     /* by stream: its blocking call under way */
	struct map orphans;		     /* by location */
};

/* Replays the run to fill `waits`. */
struct error *find_waits(struct waits *waits);

/* hangs.c: adds the deadlocks that the run ended in. It needs that replay's threads, so call it before the next. */
void find_hangs(const struct waits *waits, struct deadlock_findings *findings);

static inline struct wait_process *wait_process_of(const struct waits *waits, const struct thread *thread)
{
	return map_get_pointer(&waits->processes, thread->process);
}
