/* The locks that a thread holds, with where and how it took them. The order keeps only which they are. */
#pragma once

#include "daemon/analysis/deadlocks/findings.h"
#include "daemon/memory/objects.h"

struct lock_hold {
	uint64_t id;	/* of the lock, as the order numbers them */
	uint64_t stamp; /* of the event that took it */
	uint64_t address;
	const struct call_path *path;
	bool is_shared;
	bool was_tried; /* it was taken by a call that gives up sooner than hang, such as pthread_mutex_trylock() */
};

typedef ARRAY(struct lock_hold) lock_hold_list;

/* A thread asks for a lock that it does not hold, by a call that may hang. */
struct lock_attempt {
	uint64_t id;
	uint64_t address;
	bool is_shared;
	size_t held; /* the thread then held so many locks, which are the first of its list */
};

/*
 * Brings the current thread's holds, oldest first, up to date with an event that the order has taken. If the event
 * is an attempt, successful or not, it fills `attempt` and returns true.
 */
bool holds_follow(lock_hold_list *holds, const struct event *event, struct lock_attempt *attempt);

static inline bool is_lock_wait(enum event_kind kind)
{
	return kind == EVENT_MUTEX_WAIT || kind == EVENT_RWLOCK_WAIT || kind == EVENT_SPIN_WAIT;
}

/* These two are about the current thread, and its addresses. */
char *name_lock(const struct objects *objects, uint64_t address, bool is_shared);
struct deadlock_waiter describe_waiter(struct query *query, const struct objects *objects, const struct call_path *path,
				       const char *wants, const struct lock_hold *holds, size_t hold_count);
