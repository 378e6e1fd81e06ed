/* What the files of a replay share. A fork leaves two streams on one stack, so find yours in `now` each time. */
#pragma once

#include "daemon/replay/mirror.h"
#include "daemon/replay/replay.h"
#include "daemon/replay/state/fiber.h"
#include "daemon/store/log.h"

/* A ucontext of the program's, while it is switched out. */
struct suspended_context {
	struct fiber *fiber;
	struct frame *frame;
};

/* The replay of one stream. */
struct stream_replay {
	const struct stream_info *info;
	struct log *log;
	struct entry entry; /* the next of the log */
	struct fiber *fiber;
	struct registers saved; /* `now`, while another stream runs */
	uint64_t stamp;		/* the last that it passed, or the one that it waits for */
	uint64_t *slots;	/* a hash table of the values last logged: the log repeats no value that is there */
	uint64_t postlog;	/* the running hash of the arguments of outside calls */
	uint64_t handle;	/* the thread's pthread_t, where no event gave it */
	bool is_late;		/* the log starts in mid-run, so calls may be under way that the replay does not have */
	bool is_outside;	/* the thread is in unprepared code */
	bool has_ended;

	/* The last atomic operation. A load may repeat it without an entry. */
	struct event atomic;
	uint8_t atomic_value[ATOMIC_SIZE_MAX];

	struct map contexts; /* the suspended ones, by the clock of the call that switched each out */
};

/* Whose turn it is. */
struct scheduler {
	ARRAY(struct stream_replay *) waiting; /* a heap, by stamp */
	struct stream_replay *paused;	       /* which goes on before those */
	struct map children;		       /* the first streams of forked processes, by the token of their fork */
	uint64_t done, total;		       /* bytes of log */
	uint64_t turn_position;		       /* in the current log, as the turn began */

	/* The sites that have started lines in this turn. */
	ARRAY(struct counted_site {
		uint64_t *counter;
		uint32_t id;
	}) counted;

	/* What the stream that last yielded asks for. */
	struct stream_replay *child;
	struct fiber *next_fiber;
	bool keeps_fiber, pauses, stops;
	struct error *error;
};

/* Those of the replay that is running. No checkpoint holds them: each resumption brings its own. */
extern struct replay_options current_options;

/* Calls one callback of each observer of a concern. */
#define NOTIFY(concern, callback, ...)                                                                                 \
	({                                                                                                             \
		FOREACH_OBSERVER(each_, now.observers->concern)                                                        \
			if (each_->callbacks->callback)                                                                \
				each_->callbacks->callback(each_->context, ##__VA_ARGS__);                             \
	})

static inline const struct entry *next_entry(void)
{
	return &now.stream->entry;
}

static inline bool is_due(enum entry_kind kind, uint32_t site)
{
	return now.clock == now.due && next_entry()->kind == kind && next_entry()->site == site;
}

/* Whether the log ends next, or a jump out of a signal handler comes. Nothing then says how far the code had run. */
static inline bool is_cut_next(void)
{
	return next_entry()->kind == ENTRY_END || next_entry()->kind == ENTRY_RESET;
}

static inline void mark_mirror_used(uint64_t address, uint64_t size)
{
	for (uint64_t done = 0; done < MIN(size, MIRROR_SIZE); done += MIRROR_USE_UNIT)
		mirror_flag_write(now.mirror, address + done, MIN(size - done, MIRROR_USE_UNIT));
}

/* The stamp from which the recording has all threads. */
static inline uint64_t replay_begin(void)
{
	return recording_summary(replay_code()->recording)->begin;
}

/* threads.c */

/* Forgets the last run. The replay gets an empty order, and threads that the order does not know yet. */
void threads_restart(struct replay *replay, enum ordering ordering);
void threads_clear(struct replay *replay);

/* The thread that a stream belongs to. NULL if the recorder lost that or its process, and says so. */
struct thread *thread_of_stream(const struct replay *replay, const struct stream_info *stream);

/* Makes a thread known to the order, with its process, unless that was done. */
void thread_introduce(struct replay *replay, struct thread *thread);

/* Fails if the order could not keep the memory of all processes apart. */
struct error *threads_check_order(const struct replay *replay);

/* scheduler.c */

/* Lets the streams with earlier stamps run first. */
void await_turn(uint64_t stamp);

/* Starts the child of the EVENT_FORK with this token, if it was recorded. Then this returns in both. */
void fork_stream(uint64_t token);

/* Goes on in another fiber of the same stream. The caller's fiber is freed unless `is_kept`. */
void switch_fiber(struct fiber *fiber, bool is_kept);

/* Makes replay_play() return. The order of the streams stays what it would have been. */
void pause_replay(void);
_Noreturn void end_stream(enum ending ending);

/* No stamp that any stream is yet to pass is less. */
uint64_t replay_next_stamp(void);

/* The bytes of log that have been replayed, and their total. */
void replay_measure(uint64_t *done, uint64_t *total);

/* Keeps observers from seeing code that may not have run, or lets them see again. */
void mute_observers(bool is_muted);

/* entries.c */

/* Moves on to the log's next entry. */
void advance(void);
_Noreturn void diverge(const char *what);

/* Waits for the next entry's stamp, and copies its words into the mirror. */
void use_refill(void);

/*
 * Gives an event to the order and to the observers. An EVENT_ATOMIC is an access, with these values, only if replayed
 * code made it. Any other has no site, and may have no frame.
 */
void order_event(const struct event *event, bool is_access, const uint8_t *before, const uint8_t *after);

/* The same for an event of the log that is no access, in a thread that may have no order. */
void apply_event(const struct event *event);

/* Uses up the next entry if it is due, and of a kind that belongs to no site. Returns whether it was. */
bool use_unplaced_entry(void);

/*
 * Once the clock is due, call it before a site that has effects: the stream may end there. `size` is 0 if the site
 * accesses no memory.
 */
void catch_up(uint64_t address, uint64_t size);

/* A word of a value that replay cannot compute, such as the result of inline assembly. */
uint64_t logged_word(uint32_t site, uint32_t word);
uint64_t logged_local_address(uint32_t site);
void reset_mirror(void);

/* epoch.c */

/* Uses up the next entry if it starts an epoch, or only repeats what the replay knows of the current frame. */
bool use_epoch_entry(void);

/* Passes over the start of the log, up to the first epoch of the recording. Only the order that it makes is kept. */
void skip_lead_in(void);

/* The same for what a running thread logged after its clock was read. Other threads may have learned of it. */
void follow_last_events(void);

/* resume.c: for a call that began before the log, fills the frame and its values that cross between blocks. */
void restore_frame(uint8_t *crossing);

/* silent.c: see proto/silent.h. */

/* Uses up the entry that gives the address of a silent function. */
void learn_silent_function(void);

/* Replays a call that left no entry, such as one of strlen(). Returns false if the target is no such function. */
bool call_silently(uint8_t *call_slots, uint64_t target);

/* line_counts.c */
void start_line(uint32_t site);

/* Gives the observers the counts of lines so far. */
void report_lines(void);

/* context.c. Both suspend the current context in the call made at `call_clock`, and return once it is resumed. */
void start_context(uint64_t call_clock);

/* Does nothing and returns false, unless the next entry sends control to a suspended context. */
bool resume_context(uint64_t call_clock);

/* memory.c and control.c: each fills in its part of `hooks`, for the current options. */
void set_memory_hooks(void);
void set_control_hooks(void);

/* control.c: the body of a stream's first fiber. */
_Noreturn void play_stream(void);
