/* Goes through the operations of a sampled run in order of time, and keeps each thread's vector clocks. */
#pragma once

#include "daemon/analysis/sampled/sampled_run.h"

/* Two happened-before orders are kept. A pair of accesses that only the second orders is a possible race. */
enum order_kind {
	ORDER_SURE,	/* by synchronisation that was seen */
	ORDER_GENEROUS, /* also by whatever may have been synchronisation */
	ORDER_KINDS
};

/* That an operation follows all the earlier releases of the object that `key` stands for. */
struct walk_acquire {
	uint64_t key;
	enum order_kind strength; /* the first of the orders that it counts in */
	const struct operation *operation;
};

/* A thread, as far as the walk has come. */
struct walk_thread {
	struct sampled_thread *thread;
	struct order_thread *orders[ORDER_KINDS];
	ARRAY(const struct operation *) locks; /* the calls that took the locks that it holds, or may hold */
	ARRAY(struct walk_acquire) pending; /* of its last call. They take effect once that is seen to have returned */
	const struct operation *once;	    /* a call of pthread_once() that has not been seen to return */
	bool has_ended;
};

/* The user embeds this in its own state, sets the public members, and leaves the others zero. */
struct walk {
	/* Gets each operation after its acquires and before its releases. `state` is NULL if it has no thread. */
	void (*visit)(struct walk *walk, const struct operation *operation, const struct walk_thread *state);

	/*
	 * Optional. By `acquire`, a thread has learned of `release`, and its sure clock is up to date. If `is_assumed`,
	 * nothing showed that: the thread may have been in some call when the window opened.
	 */
	void (*learn)(struct walk *walk, const struct operation *release, const struct operation *acquire,
		      const struct walk_thread *state, bool is_assumed);

	/* Whether the futex calls that the kernel saw outside windows order threads too. Nothing else does there. */
	bool takes_all_futexes;

	/* Private. */
	struct order *orders[ORDER_KINDS];
	struct map threads;  /* from a thread's number to its struct walk_thread */
	struct map releases; /* from a segment of the sure order to the operation that ended it */
	struct map keys;     /* from the same to the key that the operation released */
	struct map takers;   /* from an atomic's key to the thread that may hold it as a lock */
	struct map onces;    /* the pairs of a pthread_once_t and a thread that called it in this window */
	ARRAY(struct walk_thread *) active; /* those seen in this window */
	struct vector_clock before;	    /* the acquiring thread's sure clock, before the acquire at hand */
};

void walk_operations(struct walk *walk, struct sampled_run *run);
