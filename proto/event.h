/*
 * Events: the entries of a prelog that have a place in the order of the whole run.
 *
 * An event's stamp is a hybrid logical clock in nanoseconds of CLOCK_MONOTONIC. It is never ahead of
 * real time, it grows along a stream, and it grows from each operation on an object to the next. So
 * sorting all events by stamp gives an order that agrees with happened-before.
 */
#pragma once

#include <stdint.h>

/* Recordings hold these numbers: add at the end. Comments give the object, then the operands. */
enum event_kind {
	/* Logged by the core of the runtime. */
	EVENT_THREAD_CREATE, /* a token, unique in the capture */
	EVENT_THREAD_START,  /* the creator's token, or 0 where libc started the thread; its pthread_t */
	EVENT_THREAD_END,    /* its pthread_t */
	EVENT_THREAD_JOIN,   /* the pthread_t that ended */
	EVENT_STACK,	     /* the lowest address of a new thread's stack and thread-locals; their size */
	EVENT_FORK,	     /* a token; the child's first event is an EVENT_THREAD_START with it */
	EVENT_EXIT,	     /* the process is about to exit */
	EVENT_HANDLER_ENTER, /* the signal, or 0 for other code that interrupts; the interrupted clock */
	EVENT_HANDLER_LEAVE,
	EVENT_ATOMIC, /* address; size, enum atomic_flags. Only in ENTRY_ATOMIC */
	EVENT_FENCE,  /* 0; 0, enum atomic_flags */
	EVENT_GAP,    /* an address whose operations could not be put in order here */

	/* Memory. */
	EVENT_ALLOCATE, /* address; size, whether it is zeroed */
	EVENT_FREE,	/* address */
	EVENT_MAP,	/* address; size, whether it is zeroed. Private memory */
	EVENT_UNMAP,	/* address; size */

	EVENT_KINDS
};

enum atomic_flags {
	ATOMIC_READS = 1,
	ATOMIC_WRITES = 2,
	ATOMIC_ACQUIRES = 4,
	ATOMIC_RELEASES = 8,
};

#define EVENT_OPERANDS 4

struct event {
	enum event_kind kind;
	uint64_t stamp;
	uint64_t object;
	uint64_t operands[EVENT_OPERANDS];
};
