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
	EVENT_THREAD_START,  /* the creator's token, or 0 if that is unknown; its pthread_t, its routine, START_IS_LATE
				or 0 */
	EVENT_THREAD_END,    /* its pthread_t */
	EVENT_THREAD_JOIN,   /* the pthread_t that ended */
	EVENT_STACK,	     /* the lowest address of a new thread's stack and thread-locals; their size */
	EVENT_FORK,	     /* a token; the child's first event is an EVENT_THREAD_START with it */
	EVENT_EXIT,	     /* the process is about to exit */
	EVENT_HANDLER_ENTER, /* the signal, or 0 for other code that interrupts; the interrupted clock */
	EVENT_HANDLER_LEAVE,
	EVENT_ATOMIC, /* address; size, enum atomic_flags. Only in ENTRY_ATOMIC */
	EVENT_FENCE,  /* 0; 0, enum atomic_flags */
	EVENT_GAP,    /* an address whose operations could not be put in order here, or 0 for all from here on */

	/* Memory. */
	EVENT_ALLOCATE, /* address; size, whether it is zeroed */
	EVENT_FREE,	/* address; whether prepared code asked for it itself */
	EVENT_MAP,	/* address; size, whether it is zeroed. Private memory */
	EVENT_UNMAP,  /* address; size. Private or shared. A size of 0 is the whole shared mapping that starts there */
	EVENT_RESIZE, /* address; new size. A block keeps its place and contents. Any bytes that it gains are fresh */
	EVENT_MAP_SHARED, /* address; size, device or enum shared_device, inode, offset */
	/*
	 * Address; size, old address, old size. A mapping grew in place, or moved here with its contents. A move
	 * comes straight after the EVENT_UNMAP of the old range.
	 */
	EVENT_REMAP,

	/* An event that ends in _WAIT is logged before a call blocks. EVENT_FUTEX_WAIT is the exception. */
	EVENT_WAIT_FAILED, /* the address waited for: the call timed out or was interrupted */

	/* Locks. The object is the lock's address. */
	EVENT_INIT,	  /* also of a condition variable */
	EVENT_DESTROY,	  /* also of a condition variable, semaphore or barrier */
	EVENT_MUTEX_WAIT, /* enum lock_flags */
	EVENT_MUTEX_LOCK, /* enum lock_flags */
	EVENT_MUTEX_UNLOCK,
	EVENT_RWLOCK_WAIT, /* enum lock_flags */
	EVENT_RWLOCK_LOCK, /* enum lock_flags */
	EVENT_RWLOCK_UNLOCK,
	EVENT_SPIN_WAIT, /* enum lock_flags */
	EVENT_SPIN_LOCK, /* enum lock_flags */
	EVENT_SPIN_UNLOCK,

	/* Other objects in memory, by their address. */
	EVENT_CONDITION_WAIT, /* enum lock_flags. The mutex's own events come between this and the wake */
	EVENT_CONDITION_WAKE,
	EVENT_CONDITION_SIGNAL, /* whether it is a broadcast */
	EVENT_SEMAPHORE_INIT,	/* the value */
	EVENT_SEMAPHORE_POST,
	EVENT_SEMAPHORE_WAIT, /* enum lock_flags */
	EVENT_SEMAPHORE_TAKE,
	EVENT_BARRIER_INIT, /* the count */
	EVENT_BARRIER_WAIT,
	EVENT_BARRIER_LEAVE,
	EVENT_ONCE_DONE, /* an initialiser has run: pthread_once, call_once, or a static variable's guard */
	EVENT_ONCE_PASS,
	EVENT_FUTEX_WAKE,  /* stamped before the call */
	EVENT_FUTEX_WAIT,  /* stamped after a wait that was woken */
	EVENT_ATOMIC_CALL, /* size, enum atomic_flags. A call into libatomic, or with size 0 half of an operation in
			      dormant code */

	/* ThreadSanitizer's annotations. */
	EVENT_RELEASE,	    /* address */
	EVENT_ACQUIRE,	    /* address */
	EVENT_IGNORE_BEGIN, /* 0; ATOMIC_READS, ATOMIC_WRITES or both: these accesses do not race until the end */
	EVENT_IGNORE_END,   /* the same */
	EVENT_BENIGN,	    /* address; size. Races on this range are meant */

	/* System V semaphores. The object is the set's id, shifted left by 16, plus the number in the set. */
	EVENT_SYSV_SET,	 /* the value */
	EVENT_SYSV_POST, /* the amount */
	EVENT_SYSV_WAIT, /* enum lock_flags. Before each operation that is not a post */
	EVENT_SYSV_TAKE, /* the amount, or 0 after a wait for zero */

	/* Pipes, sockets, eventfds and their like. The object is a number that names one in all processes. */
	EVENT_CHANNEL_OPEN, /* the number has a new owner */
	EVENT_CONNECT,	    /* a key that the matching EVENT_ACCEPT also has */
	EVENT_ACCEPT,	    /* the key */
	EVENT_SEND,	    /* size, the address of the bytes, enum channel_flags, a mark. Follows their ENTRY_READ */
	EVENT_RECEIVE,	    /* the same. Precedes their ENTRY_WRITE */
	EVENT_FILE_LOCK,
	EVENT_FILE_UNLOCK,

	/* Processes and signals. */
	EVENT_SPAWN, /* the pid that will run a new image: a child's, the caller's own, or 0 for an unknown child */
	EVENT_IMAGE, /* the parent's pid; those of further ancestors. Early in an image's first thread */
	EVENT_REAP,  /* the pid of a child that has ended, or 0 for an unknown one */
	EVENT_SIGNAL_SEND, /* the signal; the pid, or 0 for several; the pthread_t, or 0 for any thread */
	EVENT_SIGNAL_TAKE, /* the signal, taken without a handler */

	EVENT_LIBRARY,	 /* where a module starts that the thread ran unprepared code of; its size, the hash of its
			    package */
	EVENT_JOIN_WAIT, /* the pthread_t. Before a join that has no time limit */

	/* OpenMP. The object is a key, which names a team, a task or a meeting point within one process. */
	EVENT_TEAM_FORK,   /* the team */
	EVENT_TEAM_ENTER,  /* the team; the implicit task that begins */
	EVENT_TEAM_ARRIVE, /* a BARRIER_KEY */
	EVENT_TEAM_PASS,   /* the same. The barrier that ends a region has none */
	EVENT_TEAM_JOIN,   /* the team */
	EVENT_TASK_CREATE, /* the task; enum task_flags */
	EVENT_TASK_RUN,	  /* the task that begins or resumes, or 0 for the initial one; its memory's address and size */
	EVENT_TASK_PAUSE, /* an untied task, which another thread may resume */
	EVENT_TASK_END,	  /* the task; the keys of the taskwait, the taskgroup and the barrier that wait for it, or 0 */
	EVENT_TASK_WAIT,  /* the key of a taskwait that is over */
	EVENT_GROUP_BEGIN, /* the key of a taskgroup */
	EVENT_GROUP_END,
	EVENT_DEPENDENCE_POST, /* of a `depend` clause or an `ordered` construct */
	EVENT_DEPENDENCE_MEET,

	/* The object is a descriptor from accept(). A server may keep a connection's state by that number alone. */
	EVENT_DESCRIPTOR_CLOSE,
	EVENT_DESCRIPTOR_REUSE,

	EVENT_KINDS
};

/* The thread ran unrecorded before, so it may have learned of anything. Replay makes such an event at a first epoch. */
#define START_IS_LATE 1

/* A team's barriers take turns with two keys, since a thread may reach one before another has left the last. */
#define BARRIER_KEY(team, number) ((team) + 1 + (number) % 2)

enum task_flags {
	TASK_FINAL = 1,	  /* its descendants run at once, as part of it */
	TASK_SIBLING = 2, /* the creator is libomp's helper for a taskloop, so the task counts as a child of the
			     creator's parent */
};

enum atomic_flags {
	ATOMIC_READS = 1,
	ATOMIC_WRITES = 2,
	ATOMIC_ACQUIRES = 4,
	ATOMIC_RELEASES = 8,
};

enum lock_flags {
	LOCK_SHARED = 1,    /* for reading */
	LOCK_BOUNDED = 2,   /* by a try or timed call, which cannot hang */
	LOCK_RECOVERED = 4, /* a robust mutex whose owner died */
};

/* Shared memory that is no file. These are not the numbers of any device. */
enum shared_device {
	SHARED_ANONYMOUS = 0,	  /* zeroed. The inode is unique in the capture */
	SHARED_SYSV = 0x7fffffff, /* the inode is the segment's id */
};

enum channel_flags {
	CHANNEL_SOCKET = 1,   /* the object is one end of a connection */
	CHANNEL_MESSAGES = 2, /* not a stream of bytes, so a receive follows all earlier sends */
	CHANNEL_PEEK = 4,     /* the bytes stay in the channel. With no bytes: the receiver saw that there are some */
	CHANNEL_END = 8,      /* no bytes: the sender closed its end, or the receiver saw that */
};

/*
 * A mark is a checksum that lets a receive check that it has the bytes of the send that counting gives it. From the low
 * end it holds the first byte, 24 bits of a hash of the first 8 bytes, and 32 of a hash of up to MARK_SPAN.
 */
#define MARK_SPAN 1024

#define EVENT_OPERANDS 4

struct event {
	enum event_kind kind;
	uint64_t stamp;
	uint64_t object;
	uint64_t operands[EVENT_OPERANDS];
};
