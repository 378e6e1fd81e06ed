/*
 * The sets of events that another schedule may have run, after Mathur, Pavlogiannis and Viswanathan, "Optimal
 * Prediction of Synchronization-Preserving Races".
 *
 * An *ideal*, in that paper's term, is a set of events that holds whatever its members must follow: the earlier events
 * of their threads, the write that a read saw, and what any synchronisation but a lock came after. So it is a prefix of
 * each thread, which is a vector clock with one lane for each thread and one tick for each event.
 *
 * An ideal is *closed* if, of any two critical sections on one lock that it enters, it holds the end of the earlier.
 * Its events can then run in their recorded order, and leave all other events out.
 */
#pragma once

#include "daemon/memory/objects.h"
#include "daemon/order/clock.h"

/* Joining so many lanes of two clocks takes about as long as one unit of `effort`. */
#define LANES_TO_A_STEP 8

struct critical_section {
	uint64_t lock, address;
	bool is_shared;
	uint64_t entered;		  /* the thread's time at its start */
	uint64_t sequence, ending;	  /* the numbers of its start and its end, or 0, among those of all sections */
	struct past end;		  /* empty while the lock is held */
	const struct call_path *paths[2]; /* of its start and its end */
	size_t outer; /* the thread's latest section that was open as it began, counted from 1, or 0 */
};

struct ideal_thread {
	const struct thread *thread;
	segment_id now;		     /* its last event */
	struct vector_clock clock;   /* all that its next event must follow */
	struct shared_clock *shared; /* a copy of that, for its pasts to share */
	bool is_stale;		     /* the copy is */
	bool has_events;	     /* its current call into unprepared code has logged some */
	uint64_t version;	     /* changes when it learns something or takes a lock */
	ARRAY(struct critical_section) sections;
	ARRAY(size_t) open; /* those of them that have not ended, counted from 1 */

	/* Its segment in the order without locks, and how much of that order `clock` has taken in. */
	segment_id segment;
	struct vector_clock ordered;
};

struct ideals {
	ARRAY(struct ideal_thread *) threads; /* by lane, which is the thread's number */
	struct map entries;		      /* by lock, thread and exclusiveness, the list of its sections */
	struct map segments;		      /* the past of each segment of that order which a release ended */
	struct map lanes;		      /* the thread that has each lane of the order without locks */
	struct map variables;		      /* the past of the writes to each atomic, or other hidden state */
	uint64_t sequence;		      /* how many starts and ends of sections there have been */
	uint64_t effort;		      /* the work of closing ideals and of joining clocks so far */
};

/* That of the current thread. */
struct ideal_thread *ideals_current(struct ideals *ideals);

/* Frees the parts that grow with the run. */
void ideals_clear(struct ideals *ideals);

/* The thread has another event; its events from here on follow `past`. */
void ideal_thread_tick(struct ideal_thread *own);
void ideal_thread_learn(struct ideal_thread *own, const struct past *past);

/* Borrowed until the thread next changes. */
struct past ideal_thread_past(struct ideal_thread *own);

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
