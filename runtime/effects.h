/*
 * What the core of the runtime offers to the interceptors: ways to log what a call did.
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
#include "runtime/attributes.h"
#include "runtime/lookup.h"
#include "runtime/thread.h"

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
void log_modelled_free(const void *block);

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

/* The rest of model_call(), for a process that is awake. */
bool thread_models_call(const void *function);

/*
 * Whether prepared code of a recorded thread called `function` itself, and not through other unprepared code. If so,
 * the call is marked as *modelled*, and the interceptor must log all that it does to the program's memory.
 *
 * After a call that is not modelled, answers doubt every value that the call could have reached.
 */
static inline bool model_call(const void *function)
{
	return is_awake() && thread_models_call(function);
}

/* What a modelled call did. Log a write after it is made. */
void log_read(const void *address, size_t size);
void log_write(const void *address, size_t size);

/* Tries to answer a modelled call from the mirror, with no log. If it returns false, make the call and log it. */
bool call_silently(enum silent_function function, const uint64_t *arguments, uint64_t *result);

/* A read whose bytes also go into the mirror, so that the next such call can be silent: see proto/silent.h. */
void log_mirrored_read(const void *address, size_t size);

/* A write that is yet to be made, so that its contents are not known. */
void log_coming_write(const void *address, size_t size);

/* Log a copy before it is made. The ranges may overlap. */
void log_copy(const void *to, const void *from, size_t size);

/* Gives the calling thread's name, or that of the thread with this pthread_t, to the recorder. */
void log_thread_name(uintptr_t thread, const char *name);

static inline void log_simple_event(enum event_kind kind, uint64_t object, uint64_t operand)
{
	log_event(&(struct event){ .kind = kind, .object = object, .operands = { operand } }, STAMP_BY_TIME);
}
