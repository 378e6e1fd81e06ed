/* The state that the files of the happened-before order share. */
#pragma once

#include "common/array.h"
#include "common/map.h"
#include "daemon/order/clock.h"
#include "daemon/order/heap_blocks.h"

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

struct order_post {
	struct past past;
	uint64_t amount;
};

struct order_semaphore {
	uint64_t spare; /* what is left of its initial value */
	ARRAY(struct order_post) posts;
	size_t first; /* the posts before this one were taken */
};

/* The last release that a thread made on an atomic, which its own later stores continue. */
struct order_release_head {
	const struct order_thread_state *thread;
	struct past past;
};

/* Whatever synchronises at one location. */
struct order_object {
	uint64_t id;
	struct past past;		   /* what an acquire learns */
	struct past second_past;	   /* the readers of a read-write lock, or the takers of a System V semaphore */
	struct past wakers;		   /* of a futex, which may be an atomic variable too */
	struct order_thread_state *owner;  /* of a lock */
	struct order_semaphore *semaphore; /* NULL unless its value is known */
	struct order_round *round;
	uint64_t barrier_count;
	uint64_t atomic_size;
	ARRAY(struct order_release_head) heads; /* of an atomic's unbroken release sequences */
};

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

struct order_process {
	int32_t pid;
	location base; /* of its private memory */
	struct order_layout layout;
	ARRAY(struct order_thread_state *) threads; /* those not yet retired */
	struct map ended;			    /* pthread_t to the thread that waits to be joined */
	struct past retired;			    /* of all its other threads */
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
	bool snapshot_stale;
	struct snapshot *snapshot;
	struct past fenced;	/* at its last release fence */
	struct past unacquired; /* what its next acquire fence learns */
	struct order_round *round;
	uint64_t releases_before;      /* the gathering's, when it came */
	struct order_mapping unmapped; /* the shared mapping that its last EVENT_UNMAP began in */
};

struct order {
	bool ignoring_locks;
	bool learned; /* by the event being applied */

	ARRAY(struct order_thread_state *) threads;
	uint32_t lanes;
	ARRAY(segment_id) free_lanes; /* the last segment of each */
	struct map creations;	      /* token to struct order_creation */

	struct map processes; /* by stream id */
	struct map images;    /* pid to its latest process */
	struct map spawns;    /* pid to the past of its next image */
	ARRAY(struct order_process *) exited_roots;
	struct past retired_roots; /* of those that were taken off that list */
	struct map named_pasts;	   /* signals and file locks, by a hash */

	uint64_t spaces;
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

typedef void event_handler(struct order *order, struct order_thread_state *thread, const struct event *event);

/* order.c */

/* The past of the thread's segment. It is borrowed until the thread next changes. */
struct past thread_past(struct order_thread_state *thread);
void thread_tick(struct order_thread_state *thread);
void thread_learn(struct order *order, struct order_thread_state *thread, const struct past *past);

/* Adds the thread's past to `past`, and starts its next segment. */
void thread_release(struct order_thread_state *thread, struct past *past);
void thread_take_lane(struct order *order, struct order_thread_state *thread);

/* Frees the lane of a thread that has stopped for good, and adds its past to that of its process. */
void thread_retire(struct order *order, struct order_thread_state *thread);

/* order_process.c */
struct order_process *process_find_or_add(struct order *order, uint32_t id);
void free_processes(struct order *order);
event_handler on_create, on_start, on_end, on_join, on_exit_event, on_spawn, on_image, on_reap;
event_handler on_signal_send, on_signal_take, on_file_lock, on_file_unlock;

/* order_memory.c */
location new_space(struct order *order);
location process_locate(const struct order_process *process, uint64_t address);
void layout_copy(struct order_layout *to, const struct order_layout *from);
void layout_clear(struct order_layout *layout);
event_handler on_allocate, on_free, on_resize, on_map, on_unmap, on_map_shared, on_remap;

/* order_object.c */
struct order_object *object_new(struct order *order);
void object_free(struct order_object *object);
struct order_object *object_at(struct order *order, location where);

/* One bit for each object in the aligned 64 bytes around `where`. */
uint64_t objects_near(const struct order *order, location where);
void forget_objects(struct order *order, location first, uint64_t size);
void free_objects(struct order *order);

static inline struct order_object *object_of(struct order *order, const struct order_thread_state *thread,
					     const struct event *event)
{
	return object_at(order, process_locate(thread->process, event->object));
}

/* order_lock.c */
void begin_wait(struct order_thread_state *thread, const struct order_object *object, const struct event *event);
void end_wait(struct order_thread_state *thread, const struct event *event);

/* Lets whoever recovers the locks of a dead thread follow it. */
void abandon_locks(struct order *order, struct order_thread_state *thread);
event_handler on_wait, on_wait_failed, on_reset, on_lock, on_unlock, on_release, on_acquire;
event_handler on_futex_wake, on_futex_wait, on_ignore;

/* order_signalling.c */
void round_drop(struct order_round **round);
void semaphore_free(struct order_semaphore *semaphore);
event_handler on_condition_wait, on_condition_wake, on_condition_signal;
event_handler on_barrier_init, on_barrier_wait, on_barrier_leave;
event_handler on_semaphore_init, on_semaphore_post, on_semaphore_take;
event_handler on_sysv_set, on_sysv_post, on_sysv_wait, on_sysv_take;

/* order_atomic.c */
void object_drop_heads(struct order_object *object);
event_handler on_atomic_read, on_atomic_write, on_fence_acquire, on_fence_release;

/* order_openmp.c */
event_handler on_key_release, on_key_acquire, on_key_take, on_team_join, on_task_end;

/* order_channel.c */
void free_channels(struct order *order);
event_handler on_channel_open, on_connect, on_accept, on_send, on_receive;
