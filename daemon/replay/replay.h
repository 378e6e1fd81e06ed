/*
 * Runs a recording again, and reports what it does to observers.
 *
 * A *stream* is the log of a thread or of a signal handler. Each runs as native code on a fiber of its own, until it
 * comes to a stamp that is later than another stream's next. So observers see the run in an order that agrees with
 * happened-before, and see each write before any read that saw it. One replay runs at a time.
 */
#pragma once

#include "common/limit.h"
#include "daemon/order/order.h"
#include "daemon/replay/codegen/abi.h"
#include "daemon/replay/observer.h"
#include "daemon/replay/state/space.h"

struct thread {
	const struct stream_info *stream;
	const struct program *program;
	uint32_t process;
	uint32_t number;	     /* from 1, as answers give it */
	const struct thread *forker; /* if its replay starts from that one's fork */
	bool has_started, has_events;
	struct order_thread *order; /* NULL if the thread was not replayed, or with ORDERING_NONE */
	struct map thread_locals;   /* from a variable's name_hash() to its address, for those that it has used */
	void *data;		    /* for the analysis that runs the replay. It starts as NULL */
};

/*
 * All that a replay knows between two turns. It starts as zeros but for `code`, and may be run any number of times.
 * The threads and the order are those of the current or the last run.
 */
struct replay {
	struct code *code;
	struct order *order;
	ARRAY(struct thread *) threads; /* by number, less 1 */

	/* The rest is private. */
	struct map threads_by_stream; /* by the id of their own stream, or of a handler's */
	struct map known_processes;   /* those that the order has been told of */
	struct map paths;	      /* see call_path.h */
	struct scheduler *scheduler;
};

enum ordering {
	ORDERING_FULL,
	ORDERING_WITHOUT_LOCKS, /* see order_ignore_locks() */
	ORDERING_NONE,		/* threads have no `order` */
};

/* Tells the client how far a stage ("replaying") has come. `total` is 0 if unknown. Cheap to call often. */
typedef void progress_reporter(const char *stage, uint64_t done, uint64_t total);

/* Zeros ask for all threads, with their accesses to memory and the full order. */
struct replay_options {
	enum variant variant;
	enum ordering ordering;
	const bool *threads; /* by number less 1: whether to replay each */

	/* The flight recorder keeps some log from before the recording's `begin`, in which other threads are missing.
	 */
	bool includes_lead_in;

	size_t frame_data_size;	      /* see frame_data() */
	struct step_counter *counter; /* with VARIANT_STEPS: counts the steps, for the tracer and compiled code alike */
	struct observers observers;

	progress_reporter *progress;
	const char *stage;
};

/* Replays from the start. One that disagrees with the log fails with ERROR_DIVERGED. */
struct error *replay_run(struct replay *replay, const struct replay_options *options);

/*
 * The same in parts, for a caller that takes checkpoints: start or resume, play any number of times, and finish.
 * replay_play() returns at the end, after replay_stop(), or with *is_paused set once options->counter has counted
 * `pause_at` steps.
 */
struct error *replay_start(struct replay *replay, const struct replay_options *options);
struct error *replay_play(bool *is_paused);
void replay_finish(void);

/* Goes on from a checkpoint that was just restored. Only the observers and the progress may differ from then. */
void replay_resume(struct replay *replay, const struct replay_options *options);

/* While it is not playing: adds the parts that are in use of its regions, which are its stacks and mirrors. */
void replay_list_regions(const struct replay *replay, extent_list *extents);

/* Makes a replay that is not playing the current one, so that the memory of `thread`, if not NULL, can be looked at. */
void replay_select(struct replay *replay, struct thread *thread);

/* Adds what the recording's shape and code leave unseen. Call it after a run. */
void replay_note_limits(const struct replay *replay, limit_list *limits);

/* Notes each thread whose last statements are not known. Its context is a limit_list. */
extern const struct stream_observer unknown_tail_observer;

/* The rest is for observers. */

/* The variables of the running stream, and what its compiled code calls: see codegen/abi.h. */
extern struct registers now;
extern struct hooks hooks;

static inline struct thread *replay_thread(void)
{
	return now.thread;
}

/* NULL where no prepared code is on the stack. */
static inline struct frame *replay_frame(void)
{
	return now.frame;
}

static inline struct order *replay_order(void)
{
	return now.replay->order;
}

static inline struct code *replay_code(void)
{
	return now.replay->code;
}

/*
 * The `frame_data_size` bytes that each frame has for the analysis that runs the replay. They start as zeros, and a
 * fork copies them. With VARIANT_SCAN, only a frame that unprepared code called has them: see frame->callback.
 */
void *frame_data(const struct frame *frame);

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

/* Ends the replay at once, with this error or none. */
_Noreturn void replay_stop(struct error *error);

/*
 * For a stream observer's `end`: returns once each other stream of the process has ended, or has called this as often.
 * The frames stay meanwhile, so that the others can still name this thread's locals.
 */
void replay_linger(void);

/* Report an access that the log does not have, but that an observer has worked out, to all memory observers. */
void replay_report_read(const struct access *access);
void replay_report_copy(const struct access *to, uint64_t from);

/* The rest is for the shortcuts of a memory observer. */

static inline void *replay_shortcut_context(void)
{
	extern void *shortcut_context;

	return shortcut_context;
}

/* The full way: these use up the log's entries for the access, and report it to `read` or `write`. */
const uint8_t *replay_load(uint32_t site, uint64_t address, uint64_t size);
void replay_store(uint32_t site, uint64_t address, uint64_t size);

/* Lets optimised code of VARIANT_ACCESSES load this word unreported, until the next event or switch of streams. */
static inline void overlook_loads(uint64_t address)
{
	hooks.recent.words[address / 8 % RECENT_WORDS] = ALIGN_DOWN(address, 8) + hooks.recent.round;
}

/* Undoes that, by starting a new round of `recent`: optimised code reports the next load of each word, and the next
 * step. */
static inline void forget_accesses(void)
{
	now.counter->limit = 0;
	hooks.recent.round += 1ull << RECENT_ROUND_SHIFT;
	if (unlikely(!hooks.recent.round))
		memset(hooks.recent.words, 0xff, sizeof(hooks.recent.words));
}
