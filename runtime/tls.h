/* The runtime's thread-local state. */
#pragma once

#include <stdbool.h>

#include "proto/prelog.h"
#include "runtime/attributes.h"

/* How deeply signal handlers may interrupt one another and still be recorded. */
#define STREAM_DEPTH 8

/* Replaces the type's tag in ppd_handshake.callee once an interceptor models the call. No type has this tag. */
#define TAG_MODELLED 0x8000ull

#define KNOWN_LIBRARIES 16

struct library_range {
	uintptr_t start, size;
};

struct thread_state {
	struct stream *stream;		      /* the one in use; NULL before the thread has one, and after */
	struct stream *streams[STREAM_DEPTH]; /* its own, then those of its handlers, which are kept for reuse */
	unsigned depth;			      /* the index of `stream` */
	unsigned busy;			      /* above 0 inside the runtime's own calls into libc */
	unsigned destructor_rounds;	      /* of thread-specific data, so far in the thread's exit */
	bool has_ended;			      /* it will never be recorded again */
	volatile bool is_unloading; /* it is removing a unit: it holds the capture's lock with signals unblocked */
	bool has_signal_stack;

	uint64_t stamp;	       /* of its latest event */
	uint64_t stamp_clock;  /* the clock when the time was last read */
	bool is_stale;	       /* time may have passed that the clock does not show */
	bool has_blocked;      /* it may have slept, and its log has no stamp from after that */
	struct stripe *stripe; /* the lock of the atomic operation under way, or NULL */
	bool holds_stripe;     /* false if it had to go on without that lock */

	struct library_range libraries[KNOWN_LIBRARIES]; /* those that it has logged an EVENT_LIBRARY for */
	unsigned library_count;
};

extern THREAD_LOCAL struct thread_state self;
extern THREAD_LOCAL struct ppd_handshake __ppd_handshake;

/* The first word of the handshake's blob. It may have been stored in parts, and a load that spans them would stall. */
static inline uint64_t first_of_blob(void)
{
	const volatile uint32_t *halves = (const volatile uint32_t *)__ppd_handshake.blob;

	return halves[0] | (uint64_t)halves[1] << 32;
}
