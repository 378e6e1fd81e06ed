/* The capture that the process takes part in. Over its life it may join any number, one after another. */
#pragma once

#include "runtime/writer.h"

/* It is counted, since a thread that is blocked may still refer to a capture long after that has ended. */
struct capture {
	struct arena *arena;
	unsigned references;
	uint32_t process;     /* the id of the process's stream, or 0 if it got none */
	struct writer units;  /* the process's stream, which lists its units */
	uint64_t units_stamp; /* of the last entry there */
};

/* Called for each capture that the process joins, before any thread records in it. `is_late` after an attach. */
typedef void capture_joined_fn(struct capture *capture, bool is_late);

/* Joins the capture that the process was started in, if there is one. Otherwise the process is dormant from here. */
void capture_join_at_start(capture_joined_fn *joined);

/* Has dormant code ask the runtime at its safepoints, until capture_acquire() next finds no reason for that. */
void capture_stay_awake(void);

/* The functions below must be called with signals blocked. */

/* Keeps the current capture, and the list of units, from changing. */
void capture_lock(void);
void capture_unlock(void);

/* With the lock: the current capture, or NULL. */
struct capture *capture_current(void);

/* Whether capture_acquire() could find anything new. It needs no blocked signals. */
bool capture_may_have_changed(void);

/* A reference to the current capture, or NULL. It leaves one that has ended, and joins one that is attaching. */
struct capture *capture_acquire(void);
void capture_release(struct capture *capture);

/* In the child of a fork, with the lock: opens a stream for the new process. All earlier references are void. */
void capture_after_fork(void);
