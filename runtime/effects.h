/*
 * What the core of the runtime offers to the functions that stand in for libc's.
 *
 * Nothing here changes errno, allocates, takes a lock that the program can see, or is a cancellation
 * point. All of it is safe in a signal handler, before the runtime has started, and when nobody records.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proto/event.h"
#include "proto/prelog.h"
#include "proto/switch.h"
#include "runtime/lookup.h"

#define EXPORT __attribute__((visibility("default")))

extern struct ppd_switch the_switch __attribute__((visibility("hidden")));

/* False while the process is dormant. */
static inline bool is_awake(void)
{
	return __builtin_expect(__atomic_load_n(&the_switch.is_awake, __ATOMIC_RELAXED), false);
}

__attribute__((noinline)) bool thread_is_recording(void);

/*
 * Whether events of the calling thread are recorded. It gives a thread that has none its stream, and may start an
 * epoch. False inside the runtime's own calls into libc.
 */
static inline bool recording(void)
{
	return is_awake() && thread_is_recording();
}

/* How an event gets its stamp. Each choice also follows the thread's own earlier events. */
enum stamping {
	/* After the earlier events on the same address, in any process that maps its page. */
	STAMP_BY_OBJECT,
	/*
	 * The same, but later events on the address need not follow it, which saves an atomic write. For taking a lock:
	 * the next owner follows the unlock.
	 */
	STAMP_AFTER_OBJECT,
	/* For a wait for a lock, which must follow the owner's taking it. */
	STAMP_BY_OBJECT_AND_TIME,
	/* After nothing more. For the program's own free(): a later allocation reads the time, and so follows it. */
	STAMP_BY_THREAD,
	/* After all events that came earlier in real time. For objects with no address, and for allocation. */
	STAMP_BY_TIME,
};

/* Logs `event`, and sets its stamp. Log a release before the real operation, and an acquire after it. */
void log_event(struct event *event, enum stamping stamping);

/* The same for the commonest events. Each has a copy of log_event() in which all that is constant has been folded. */
void log_mutex_lock(const void *mutex);
void log_mutex_unlock(const void *mutex);
void log_allocation(const void *block, size_t size, bool is_zeroed);
void log_claimed_free(const void *block);

/*
 * For a release that may fail: take the stamp before the real operation, and log the event with it once
 * the operation has succeeded. Events that were logged in between push the stamp later.
 */
uint64_t stamp_now(void);
void log_stamped_event(const struct event *event);

/*
 * Make an atomic operation and its event one step, in a recorded thread. Between the two, recording() is false, and
 * other atomic operations near that address wait. `flags` are of enum atomic_flags.
 */
void atomic_enter(uintptr_t address);
void atomic_leave(uintptr_t address, uint64_t size, uint64_t flags);

/* The thread may have slept, so its next stamp should read the time. */
void note_blocked(void);

bool thread_claims_call(const void *function);

/*
 * Whether prepared code of a recorded thread called `function` itself, and not through other unprepared
 * code. If so, the call counts as modelled: the caller of this logs all that it does to the program's memory.
 */
static inline bool claim_call(const void *function)
{
	return is_awake() && thread_claims_call(function);
}

/* What a claimed call did. Log a write after it is made. */
void log_read(const void *address, size_t size);
void log_write(const void *address, size_t size);

/* For a claimed call. If this returns false, the call must be made and logged. */
bool call_silently(enum silent_function function, const uint64_t *arguments, uint64_t *result);

/* A read by a function that is silent once the mirror has the bytes: see proto/silent.h. */
void log_read_to_keep(const void *address, size_t size);

/* A write that is yet to be made, so that its contents are not known. */
void log_coming_write(const void *address, size_t size);

/* Log a copy before it is made. The ranges may overlap. */
void log_copy(const void *to, const void *from, size_t size);

/* Gives the calling thread's name, or that of the thread with this pthread_t, to the recorder. */
void log_thread_name(uintptr_t thread, const char *name);

/* The next definition of `name` after the runtime's: libc's own, as a rule. */
void *next_definition(const char *name);

/* Calls through to the function that `name` stands in for: REAL(strlen)(text). */
#define REAL(name) LOOK_UP(__typeof__(&name), #name, NULL)
