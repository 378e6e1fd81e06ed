/* Goes through the operations, and keeps each task's vector clocks. */
#pragma once

#include "daemon/analysis/sampled/sampled_run.h"

struct acquisition {
	uint64_t key;
	enum order_kind strength; /* the first of the orders that it counts in */
	const struct operation *operation;
};

/* A task, as far as the walk has come. */
struct walker {
	struct order_thread *orders[ORDER_KINDS];
	ARRAY(const struct operation *) locks; /* the calls that took those it holds, or may have */
	ARRAY(struct acquisition) pending;
	const struct operation *once; /* a call of pthread_once() that has not been seen to return */
	struct sampled_thread *task;
	bool has_ended;
};

struct walk {
	/* Gets each operation after what it acquires and before what it releases. `walker` is NULL if it has no task.
	 */
	void (*visit)(struct walk *walk, const struct operation *operation, const struct walker *walker);

	/*
	 * Optional. By `acquire`, a task has learned of `release`, and its sure clock is up to date. If `is_assumed`,
	 * nothing showed that: the task may have been in some call when the window opened.
	 */
	void (*learn)(struct walk *walk, const struct operation *release, const struct operation *acquire,
		      const struct walker *walker, bool is_assumed);

	/* Whether every futex that the kernel saw orders, as outside windows nothing else does. */
	bool takes_all_futexes;

	/* Private. */
	struct order *orders[ORDER_KINDS];
	struct map walkers;  /* by task */
	struct map releases; /* from a sure segment to the operation that ended it, and then to its key */
	struct map keys;
	struct map takers; /* from an atomic's key to the walker that may hold it as a lock */
	struct map onces;
	ARRAY(struct walker *) active; /* in this window */
	struct vector_clock before;
};

void walk_steps(struct walk *walk);
