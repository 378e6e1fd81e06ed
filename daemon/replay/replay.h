/*
 * Runs a recording again, and shows it to an observer.
 *
 * Each stream runs as native code on a fiber, for as long as it can without passing a stamp that is later
 * than another stream's next. So the observer sees the run in an order that agrees with happened-before, and
 * sees each write before any read that saw it. One replay runs at a time.
 */
#pragma once

#include "daemon/order/order.h"
#include "daemon/replay/code/code.h"
#include "daemon/replay/codegen/steps.h"
#include "daemon/replay/state/space.h"

/* Set in the address of a private local. The rest is a pointer to the replay's own copy. */
#define ADDRESS_PRIVATE (1ull << 63)

struct frame {
	struct frame *parent; /* the nearest prepared caller */
	struct function *function;
	const struct image *image;
	uint8_t *call_slots; /* the arguments, until it returns its result there */
	uint8_t *locals;
	uint64_t entry_clock;
	const struct site_flow *flows; /* with VARIANT_STEPS: the function's, by site */
	uint32_t site;		       /* the last that was reported */
	uint32_t line;		       /* with VARIANT_STEPS: see lines.h */
	bool is_callback;
	bool is_resumed;      /* it was under way when recording began. It also counts as a callback */
	uint64_t known_since; /* the clock by which the log names it */

	/* The observer's own. They start as zeros, but of the tags only the lasting ones do.
	 * With VARIANT_SCAN, a frame that is no callback starts with its parent's `control`. */
	uint32_t join;
	uint32_t shown_id;
	const struct call_path *path;
	uint64_t entry_step;
	uint64_t control, result, gathered;
	uint64_t tags[]; /* with VARIANT_STEPS: see flow.h */
};

struct thread {
	const struct stream_info *stream;
	const struct program *program;
	uint32_t process;
	uint32_t number;	     /* from 1, as answers give it */
	const struct thread *forker; /* if its replay starts from that one's fork */
	bool has_started, has_events;
	struct order_thread *order;
	struct map thread_locals; /* from a variable's name_hash() to its address, for those that the thread has used */
	void *data;		  /* the observer's own */
};

/* A move of `size` bytes. `bytes` is NULL where the contents are not known. */
struct access {
	uint64_t address;
	uint64_t size;
	const uint8_t *bytes;
};

/* Tells the client how far a stage ("replaying") has come. `total` is 0 if unknown. Cheap to call often. */
typedef void progress_reporter(const char *stage, uint64_t done, uint64_t total);

/* Why a stream's replay ends. */
enum ending {
	ENDING_OUTSIDE, /* in unprepared code: it had finished, or was blocked or killed there */
	ENDING_FAULT,	/* at the very instruction that raised the fatal signal */
	ENDING_UNKNOWN, /* it ran on from here for a few statements that the log cannot show */
};

/* Any function may be NULL. While one runs, replay_thread() and replay_frame() tell where. */
struct observer {
	enum variant variant;
	bool ignores_locks;	/* see order_ignore_locks() */
	bool needs_no_order;	/* threads have no `order`, and of the hooks for events only `ordered` is called */
	bool sees_lead_in;	/* the log from before the recording's `begin`, in which other threads are missing */
	bool sees_atomic_calls; /* `atomic` is called for those into libatomic too, with neither value */

	struct step_counter *counter; /* with VARIANT_STEPS, if code may take steps by itself */

	/*
	 * For speed, these may stand in for replay_load() and replay_store() where the clock is not due. They pass
	 * on to those what they do not handle. A load yields the mirror's bytes.
	 */
	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);

	/* In a scan: takes records of reads and writes off an access log, and yields the first of another kind. */
	const uint64_t *(*words)(struct observer *observer, const uint64_t *records);

	/* Whether to replay a thread at all; the current stream gets its turn; it passes a stamp within its turn. */
	bool (*takes)(struct observer *observer, const struct thread *thread);
	void (*turn)(struct observer *observer);
	void (*stamp)(struct observer *observer);

	void (*read)(struct observer *observer, const struct access *access);
	void (*write)(struct observer *observer, const struct access *access);
	void (*copy)(struct observer *observer, const struct access *to, uint64_t from);
	void (*fill)(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte);

	/* Between what it acquires and what it releases. `before` is NULL for a store, and `after` for a load. */
	void (*atomic)(struct observer *observer, const struct event *event, const uint8_t *before,
		       const uint8_t *after);

	/* A local that is not private begins its life. */
	void (*local)(struct observer *observer, uint64_t address, uint64_t size);

	/* Before the order takes an event, and after. The second is also called for atomic operations and fences. */
	void (*event)(struct observer *observer, const struct event *event);
	void (*ordered)(struct observer *observer, const struct event *event, bool has_learned);

	/* The current thread has forked. Neither process has run since. */
	void (*fork)(struct observer *observer, struct thread *child);

	/* The current frame was just made, or is about to go. With VARIANT_SCAN, only if it is a callback. */
	void (*enter)(struct observer *observer);
	void (*leave)(struct observer *observer, bool is_unwinding);

	/* After `enter` of a resumed frame, for each private local: whether the log has the value that it held. */
	void (*inherit)(struct observer *observer, uint32_t local, bool is_known);

	/* The current site calls unprepared code; that returns; control lands at the site by a jump or exception. */
	void (*call_outside)(struct observer *observer, const uint8_t *arguments, uint64_t target);
	void (*return_outside)(struct observer *observer, const uint8_t *result, bool is_modelled);

	/* Inline assembly, va_start or va_copy was given pointers, and what it writes there is not logged. */
	void (*expose)(struct observer *observer, const uint8_t *arguments);
	void (*land)(struct observer *observer, uint32_t from, const uint8_t *result);

	/* With VARIANT_STEPS: a scalar was stored, a phi took its operand `value`, a branch tests it, a return comes.
	 */
	void (*step)(struct observer *observer, uint64_t value);

	/* Inline assembly has run that makes a system call or an atomic operation. */
	void (*assembly)(struct observer *observer);

	/* With VARIANT_STEPS: the current thread has started a line so often at the site with this id. See lines.h. */
	void (*ran)(struct observer *observer, uint32_t site, uint64_t count);

	/* No stream is running: none has started yet, or one has called replay_pause(). Returns whether to stop. */
	bool (*pause)(struct observer *observer);

	void (*breakpoint)(struct observer *observer);
	void (*end)(struct observer *observer, enum ending ending);

	/* Called now and then, with the bytes of log replayed and their total. */
	void (*progress)(struct observer *observer, uint64_t done, uint64_t total);
};

/* Threads and order of the last replay, which last until the next. */
struct run {
	struct code *code;
	struct order *order;
	struct map paths;
	ARRAY(struct thread *) threads; /* by number, less 1. A thread that was not replayed has no `order` */
	struct map threads_by_stream;	/* by the id of their own, or of a handler's */
	struct map known_processes;	/* to the order */
};

/* A replay that disagrees with the log fails with ERROR_DIVERGED. */
struct error *replay(struct run *run, struct observer *observer);

/* For an observer's `step`: has `pause` called. The order of the streams stays what it would have been. */
void replay_pause(void);

/* In a pause, or after a replay: adds its variables, stacks and mirrors. The rest is what it has allocated. */
void replay_list(struct run *run, extent_list *extents);

/* Goes on from a pause, once all that memory is as it was then. The observer must have the same address. */
struct error *replay_resume(struct run *run, struct observer *observer);

/* After a replay: makes `thread` the current one, with no frame, so that its memory can be looked at. */
void replay_look_back(struct thread *thread);

/* These use up the log's entries for an access, and report it to `read` or `write`. */
const uint8_t *replay_load(uint32_t site, uint64_t address, uint64_t size);
void replay_store(uint32_t site, uint64_t address, uint64_t size);

/* For an observer: ends the replay at once, with this error or none. */
_Noreturn void replay_stop(struct error *error);

/*
 * For an observer's `end`: returns once each other stream of the process has ended, or has lingered as often. The
 * frames stay meanwhile, so that the others can still name this thread's locals.
 */
void replay_linger(void);

/* The stream that runs: the thread's own, or a handler's. */
const struct stream_info *replay_stream(void);

/* The innermost frame of another thread of the same process, or NULL. */
struct frame *replay_frame_of(const struct thread *thread);

/* The last stamp that the stream passed. */
uint64_t replay_stamp(void);

/* Whether unprepared code makes the access or event that is being reported. */
bool replay_is_outside(void);

/* Whether the event that is being reported is one that the kernel saw. */
bool replay_is_from_kernel(void);

/* What replayed code keeps at hand. */
struct registers {
	uint64_t clock;
	uint64_t due; /* the clock of the log's next entry */
	uint8_t *mirror;
	uint64_t round; /* with VARIANT_SCAN: see access_log.h */
	struct frame *frame;
	uint64_t digest;
	struct thread *thread;
	struct stream_replay *stream;
	struct observer *observer;
	struct step_counter *counter;
	const struct image *image; /* for a function that makes its own frame */
};

extern struct registers now;

/* After a mirror come its slots, and then a byte for each so many of its own, which says whether they are in use. */
#define MIRROR_USE_UNIT 8192
#define MIRROR_USE_OFFSET (MIRROR_SIZE + MIRROR_SLACK + SLOT_COUNT * sizeof(uint64_t))

/* A `store` that does not go on to replay_store() must call this, if there are to be checkpoints. */
static inline void replay_note_store(uint64_t address, uint64_t size)
{
	now.mirror[MIRROR_USE_OFFSET + (uint32_t)address / MIRROR_USE_UNIT] = true;
	now.mirror[MIRROR_USE_OFFSET + ((uint32_t)address + size - 1) / MIRROR_USE_UNIT] = true;
}

static inline struct thread *replay_thread(void)
{
	return now.thread;
}

/* NULL where no prepared code is on the stack. */
static inline struct frame *replay_frame(void)
{
	return now.frame;
}

static inline const struct site *frame_site(const struct frame *frame)
{
	return &frame->function->sites[frame->site];
}
