/*
 * The sets of events that another schedule may have run, after Mathur, Pavlogiannis and Viswanathan, "Optimal
 * Prediction of Synchronization-Preserving Races".
 *
 * An ideal holds a prefix of each thread, so it is a vector clock with a lane to a thread. With a read it holds the
 * write that the read saw, and with any other synchronisation than a lock what that follows. It is closed when, of two
 * sections on one lock that it enters, it holds the end of the earlier. Its events then run in their recorded order.
 */
#pragma once

#include "daemon/memory/objects.h"
#include "daemon/order/clock.h"

/* Joining so many lanes of two clocks takes about as long as a step of closing. */
#define LANES_TO_A_STEP 8

/* A thread's hold on a lock. */
struct section {
	uint64_t lock, address;
	bool is_shared;
	uint64_t entered;	   /* the thread's time */
	uint64_t sequence, ending; /* of its two events, among those of all sections */
	struct past end;	   /* empty while the lock is held */
	const struct call_path *paths[2];
	size_t outer; /* the latest that was open as it began, counted from 1 */
};

struct runner {
	const struct thread *thread;
	segment_id now; /* its last event */
	struct vector_clock clock;
	struct snapshot *snapshot;
	bool is_stale;
	bool has_events; /* its current call into unprepared code has logged some */
	uint64_t epoch;	 /* changes when it learns something or takes a lock */
	ARRAY(struct section) sections;
	ARRAY(size_t) open;

	/* As the order without locks last had it. */
	segment_id segment;
	struct vector_clock ordered;
};

struct ideals {
	ARRAY(struct runner *) runners; /* by lane, which is the thread's number */
	struct map entries;		/* by lock, thread and exclusiveness, the list of its sections */
	struct map segments;		/* the past of each that a release ended */
	struct map lanes;		/* the runner that has each of the order's */
	struct map variables;		/* the past of the writes to each atomic, or other hidden state */
	uint64_t sequence;
	uint64_t effort; /* steps of closing and of joining clocks so far */
};

struct runner *ideals_runner(struct ideals *ideals);
void ideals_clear(struct ideals *ideals);

void runner_tick(struct runner *runner);
void runner_learn(struct runner *runner, const struct past *past);

/* Borrowed until the runner next changes. */
struct past runner_past(struct runner *runner);

/* Takes an event that an order without locks has just taken. */
void ideals_follow(struct ideals *ideals, const struct event *event);

/* The current thread reads or writes state that no access shows. */
void ideals_use_state(struct ideals *ideals, uint64_t key, bool reads, bool writes);

/* The current thread has seen something that may depend on how far any other has come. */
void ideals_follow_all(struct ideals *ideals);

/* Closes `ideal`. Returns false if that takes in the event `avoided`, or the end of a section that has none. */
bool ideal_close(struct ideals *ideals, struct vector_clock *ideal, segment_id avoided);

static inline uint64_t ideal_time(const struct vector_clock *ideal, uint32_t lane)
{
	return lane < ideal->lanes ? ideal->times[lane] : 0;
}
