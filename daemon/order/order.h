/*
 * The happened-before order. Events go in by increasing stamp, and each thread's vector clock comes out.
 *
 * The events may come from a damaged log. Whatever they say, and in whatever order, the worst result is a wrong order.
 */
#pragma once

#include "daemon/order/vector_clock.h"
#include "proto/event.h"
#include "proto/location.h"

struct held_lock {
	location lock;
	uint64_t address;
	bool shared;	/* held for reading */
	uint64_t id;	/* tells it from the other locks that were ever at this location */
	uint64_t stamp; /* of the event that took it */
	uint64_t depth; /* above 1 when it is held recursively */
};

/* A call that blocks, and has not returned. */
struct wait {
	bool active;
	enum event_kind kind; /* the event that began it, such as EVENT_MUTEX_WAIT */
	enum lock_flags flags;
	uint64_t address; /* that event's object */
	uint64_t id;	  /* as in struct held_lock */
	uint64_t stamp;
};

/*
 * The part of a thread that others may read. Its accesses must be made before the event that sees it end:
 * its join, the wait for its process, or the start of a thread with its pthread_t.
 */
struct order_thread {
	segment_id segment;
	struct vector_clock clock;
	struct held_lock *locks; /* oldest first */
	size_t lock_count;
	struct wait wait;
	uint32_t ignoring_reads; /* above 0 while an annotation says that these do not race */
	uint32_t ignoring_writes;
};

struct order;

struct order *order_new(void);
void order_free(struct order *order);
DEFINE_CLEANUP(struct order *, order_free)

/* Makes locks order nothing, which leaves the order that every schedule has. Call it before any event. */
void order_ignore_locks(struct order *order);

/*
 * Introduces a process image by its stream id, just before its first thread. `parent` is the one that it
 * was forked from, or 0.
 */
void order_add_process(struct order *order, uint32_t process, int32_t pid, uint32_t parent);

/* Tells of a shared mapping that a process had before its first event, in the form of an EVENT_MAP_SHARED. */
void order_add_mapping(struct order *order, uint32_t process, const struct event *event);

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

/* Whether no shared mapping holds the address. */
bool order_is_private(const struct order *order, uint32_t process, uint64_t address);

/* Changes whenever order_locate() may give another answer than it gave before. */
uint64_t order_mapping_version(const struct order *order);

/* Whether so many images and shared objects came that some share a space. Locations then mean nothing. */
bool order_ran_out_of_spaces(const struct order *order);

/*
 * The size of the heap block that starts at `address`, or 0 if none was seen to. Ask before applying the
 * EVENT_FREE or EVENT_RESIZE.
 */
uint64_t order_block_size(const struct order *order, uint32_t process, uint64_t address);

/* The size of the range that an EVENT_UNMAP is about to remove. */
uint64_t order_unmap_size(const struct order *order, uint32_t process, const struct event *event);

/* A run of received bytes that one EVENT_SEND put into the channel. */
struct origin {
	const struct order_thread *sender;
	uint64_t stamp;		 /* of the EVENT_SEND */
	uint64_t send_offset;	 /* where the run starts among the bytes of that event */
	uint64_t receive_offset; /* and among those of the EVENT_RECEIVE */
	uint64_t size;
};

/*
 * Where the bytes of the last EVENT_RECEIVE came from, by increasing receive_offset. There are none when
 * that is not known: an unrecorded process uses the channel too, or it is not a stream.
 */
const struct origin *order_origins(const struct order *order, size_t *count);

/* The name of an event's kind in reports ("mutex_lock"), and of its kind of object ("mutex"). */
const char *event_name(enum event_kind kind);
const char *event_object_name(enum event_kind kind);

/* Whether an event's object is an address in the program. */
bool event_has_address(enum event_kind kind);
