/* The state that the files of the happened-before order share. */
#pragma once

#include "common/array.h"
#include "common/map.h"
#include "daemon/order/clock.h"
#include "daemon/order/heap_blocks.h"
#include "daemon/order/order.h"

/* For an array used as a queue: drops the items before index `first` once they are half of it. */
#define DROP_CONSUMED(array, first)                                                                                    \
	do {                                                                                                           \
		if ((first) && (first) * 2 >= (array).count) {                                                         \
			(array).count -= (first);                                                                      \
			memmove((array).items, (array).items + (first), (array).count * ARRAY_ITEM_SIZE(array));       \
			(first) = 0;                                                                                   \
		}                                                                                                      \
	} while (0)

/* The threads in one round of a barrier or waiting on a condition. It outlives the object if they do. */
struct order_round {
	size_t references;
	uint64_t releases; /* arrivals, or signals */
	struct past past;
};

/* A post to a semaphore, with what is left of it for takes to use. */
struct order_post {
	struct past past;
	uint64_t amount;
};

struct order_semaphore {
	uint64_t spare; /* what is left of its initial value */
	ARRAY(struct order_post) posts;
	size_t first; /* the posts before this one were taken */
};

/* The head of a C11 release sequence: a thread's last release on an atomic, which its own later stores continue. */
struct order_release_head {
	const struct order_thread_state *thread;
	struct past past;
};

/* Whatever synchronises at one location. */
struct order_object {
	uint64_t id;
	struct past past;		   /* what an acquire learns */
	struct past second_past;	   /* of a read-write lock's readers, or a System V semaphore's takers */
	struct past wakers;		   /* of a futex, which may be an atomic variable too */
	struct order_thread_state *owner;  /* of a lock */
	struct order_semaphore *semaphore; /* NULL unless its value is known */
	struct order_round *round;
	uint64_t barrier_count;
	uint64_t atomic_size;
	ARRAY(struct order_release_head) heads; /* of an atomic's unbroken release sequences */
};

/* Shared memory. The byte at `start` has the location `base`. */
struct order_mapping {
	uint64_t start;
	uint64_t end;
	location base;
};

/* What a forked child copies from its parent. */
struct order_layout {
	ARRAY(struct order_mapping) mappings; /* the shared ones, by address */
	struct heap_blocks blocks;
};

/* One process image. A thread is retired once it has stopped for good, and has given up its lane. */
struct order_process {
	int32_t pid;
	location base; /* of its private memory */
	struct order_layout layout;
	ARRAY(struct order_thread_state *) threads; /* those not yet retired */
	struct map ended;			    /* pthread_t to the thread that waits to be joined */
	struct past retired;			    /* the past of the threads that were retired */
	struct past inherited;			    /* what its first thread follows */
	struct past unknown_children;		    /* what the children of system() and popen() follow */
	bool started;
	bool exited;
	bool is_root; /* no recorded process is its parent */
};

struct order_thread_state {
	struct order_thread public;
	struct order_process *process;
	size_t index; /* in process->threads */
	size_t lock_capacity;
	uint64_t handle;	  /* its pthread_t */
	segment_id first_segment; /* 0 while it has no lane */
	bool ended;
	bool shared_clock_stale; /* its clock has learned something since `shared_clock` was copied */
	struct shared_clock *shared;
	struct past fenced;	/* at its last release fence */
	struct past unacquired; /* what its next acquire fence learns */
	struct order_round *round;
	uint64_t releases_before;      /* the round's count, when the thread joined it */
	struct order_mapping unmapped; /* the shared mapping that its last EVENT_UNMAP began in */
};

struct order {
	bool ignoring_locks;
	bool learned; /* by the event being applied */

	ARRAY(struct order_thread_state *) threads;
	uint32_t lanes;
	ARRAY(segment_id) free_lanes; /* the last segment of each */
	struct map creations;	      /* from a token to its struct order_creation */

	struct map processes; /* by stream id */
	struct map images;    /* pid to its latest process */
	struct map spawns;    /* pid to the past of its next image */
	ARRAY(struct order_process *) exited_roots;
	struct past retired_roots; /* the past of those that were taken off that list */
	struct map named_pasts;	   /* of signals, file locks and OpenMP's constructs, by a hash */

	uint64_t spaces; /* how many were given out */
	uint64_t mapping_version;
	struct map shared_spaces; /* a hash of device and inode to a base location */
	uint64_t last_object;
	struct map objects; /* by location */
	struct map pages;   /* page number to struct order_object_page */
	struct map sysv_semaphores;

	struct map channels;
	struct map sockets;
	struct map backlogs;
	ARRAY(struct order_channel *) all_channels;
	struct past unpaired_sockets; /* of the sends on sockets whose other end is unknown */
	ARRAY(struct origin) origins;
};

/* Applies one half of an event: what it acquires, or what it releases. */
typedef void event_handler(struct order *order, struct order_thread_state *thread, const struct event *event);
