/*
 * The happened-before order. Events go in by increasing stamp, and each thread's vector clock comes out.
 *
 * A vector clock has one time to a lane. A lane is a chain of threads, each of which began after the
 * one before had ended, so that many short-lived threads need few lanes.
 */
#pragma once

#include "common/macros.h"
#include "proto/event.h"

/* A segment, which is a thread's run between two releases: its lane above its time there. Never 0. */
typedef uint64_t segment_id;

#define SEGMENT_TIME_BITS 40
#define SEGMENT_LANE(segment) ((uint32_t)((segment) >> SEGMENT_TIME_BITS))
#define SEGMENT_TIME(segment) ((segment) & ((1ull << SEGMENT_TIME_BITS) - 1))

struct vector_clock {
	uint64_t *times;
	uint32_t lanes;
};

/* Whether `segment` happened before, or is, the one that has `clock`. The 0 segment always did. */
static inline bool clock_covers(const struct vector_clock *clock, segment_id segment)
{
	uint32_t lane = SEGMENT_LANE(segment);

	return SEGMENT_TIME(segment) <= (lane < clock->lanes ? clock->times[lane] : 0);
}

void clock_copy(struct vector_clock *to, const struct vector_clock *from);
void clock_clear(struct vector_clock *clock);

/*
 * A location names a byte whoever maps it: a space above an offset in it. Each process image has a
 * space for its private memory, and each shared object has one. Space 0 is never given out. Bytes of one
 * page have consecutive locations.
 */
typedef uint64_t location;

#define LOCATION_OFFSET_BITS 47

struct held_lock {
	location lock;
	uint64_t address;
	bool shared; /* held for reading */
};

/* The part of a thread that others may read. */
struct order_thread {
	segment_id segment;
	struct vector_clock clock;
	struct held_lock *locks; /* oldest first */
	size_t lock_count;
};

struct order;

struct order *order_new(void);
void order_free(struct order *order);
DEFINE_CLEANUP(struct order *, order_free)

/*
 * Introduces a process image by its stream id, just before its first thread. `parent` is the one that it
 * was forked from, or 0.
 */
void order_add_process(struct order *order, uint32_t process, int32_t pid, uint32_t parent);

/*
 * Introduces a thread, whose first event is then its EVENT_THREAD_START. The order owns it. Its signal
 * handlers' events are applied as its own.
 */
struct order_thread *order_add_thread(struct order *order, uint32_t process, int32_t tid);

/*
 * Applies the next event of `thread`. Returns true if the thread learned something by it, so that its
 * clock covers a segment of another thread that it did not cover before.
 */
bool order_apply(struct order *order, struct order_thread *thread, const struct event *event);

/*
 * An atomic operation is itself an access that follows what it acquires and precedes what it releases.
 * These are the two halves of order_apply(), for a caller that has an access to make in between.
 */
bool order_acquire(struct order *order, struct order_thread *thread, const struct event *event);
void order_release(struct order *order, struct order_thread *thread, const struct event *event);

location order_locate(const struct order *order, uint32_t process, uint64_t address);

/* Changes whenever order_locate() may give another answer than it gave before. */
uint64_t order_mapping_version(const struct order *order);

/* Ends the life of the locks, semaphores and atomics in a range, because the memory has a new owner. */
void order_forget(struct order *order, uint32_t process, uint64_t address, uint64_t size);

/* The name of an event's kind in reports ("mutex_lock"), and of its kind of object ("mutex"). */
const char *event_name(enum event_kind kind);
const char *event_object_name(enum event_kind kind);

/* Whether an event's object is an address in the program. */
bool event_has_address(enum event_kind kind);
