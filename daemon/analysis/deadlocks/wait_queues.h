/* Counts the wakeups that semaphores, conditions and barriers owe their waiters. While one is owed, none is stuck. */
#pragma once

#include "daemon/memory/pages.h"

/* A semaphore, a condition or a barrier. */
struct wait_queue {
	bool is_counted; /* `wakeups` can be trusted */
	int64_t wakeups; /* a semaphore's value, or else how many were woken and have not yet been seen to leave */
	int64_t waiters;
	int64_t quorum; /* of a barrier: how many it waits for */
};

struct wait_queues {
	struct map by_location;
	struct map sysv; /* System V semaphores, by the object of their events */
};

/* Follows an event that the order has taken. Returns the queue that it is about, or NULL. */
const struct wait_queue *wait_queues_follow(struct wait_queues *queues, const struct event *event);
