/* What the order does not keep of the locks that a thread holds: where and how it took them. */
#pragma once

#include "daemon/memory/objects.h"

struct hold {
	uint64_t id;
	uint64_t stamp;
	uint64_t address;
	const struct call_path *path;
	bool is_shared;
	bool was_tried; /* by a call that cannot hang */
};

typedef ARRAY(struct hold) hold_list;

/* A thread asks for a lock that it does not hold, by a call that may hang. */
struct demand {
	uint64_t id;
	uint64_t address;
	bool is_shared;
	size_t held; /* how many of its holds came before */
};

/*
 * Brings the current thread's holds, oldest first, up to date with an event that the order has taken. Returns
 * whether the event is a demand.
 */
bool holds_follow(hold_list *holds, const struct event *event, struct demand *demand);

static inline bool is_lock_wait(enum event_kind kind)
{
	return kind == EVENT_MUTEX_WAIT || kind == EVENT_RWLOCK_WAIT || kind == EVENT_SPIN_WAIT;
}

/* These name addresses of the current thread. */
char *name_lock(const struct objects *objects, uint64_t address, bool is_shared);
Ppd__Waiter *describe_waiter(const struct objects *objects, const struct call_path *path, char *wants,
			     const struct hold *holds, size_t hold_count);
