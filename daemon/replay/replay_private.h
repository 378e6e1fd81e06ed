/* The replay of one stream. After a fork two players go on from one stack, so find yours in `now` each time. */
#pragma once

#include "daemon/replay/hooks.h"
#include "daemon/replay/mirror.h"
#include "daemon/replay/state/fiber.h"
#include "daemon/store/log.h"

/* A context that is put aside. */
struct context {
	struct fiber *fiber;
	struct frame *frame;
};

struct stream_replay {
	const struct stream_info *info;
	struct log *log;
	struct entry entry; /* the next to be used */
	struct fiber *fiber;
	struct registers saved; /* while another runs */
	uint64_t stamp;		/* the last that it passed, or the one that it waits for */
	uint64_t *slots;
	uint64_t last_local;
	uint64_t postlog;
	uint64_t handle; /* the thread's pthread_t, where no event gave it */
	bool is_late;	 /* frames may be under way that the replay does not have */
	bool is_outside;
	bool has_ended;

	/* The last atomic operation. A load may repeat it without an entry. */
	struct event atomic;
	uint8_t atomic_value[ATOMIC_SIZE_MAX];

	struct map contexts; /* by the clock of the call that put each aside */
};

#define NOTIFY(hook, ...) (now.observer->hook ? now.observer->hook(now.observer, ##__VA_ARGS__) : (void)0)

static inline const struct entry *next_entry(void)
{
	return &now.stream->entry;
}

static inline bool is_due(enum entry_kind kind, uint32_t site)
{
	return now.clock == now.due && next_entry()->kind == kind && next_entry()->site == site;
}

/* Whether the next entry is one before which code may run that the log cannot vouch for. */
static inline bool is_cut_next(void)
{
	return next_entry()->kind == ENTRY_END || next_entry()->kind == ENTRY_RESET;
}

/* Notes a range of the mirror as being in use. */
static inline void mark_mirror_used(uint64_t address, uint64_t size)
{
	for (uint64_t done = 0; done < MIN(size, MIRROR_SIZE); done += MIRROR_USE_UNIT)
		replay_note_store(address + done, MIN(size - done, MIRROR_USE_UNIT));
}

/* replay.c: the order of the streams. */

/* Lets the streams with earlier stamps run first. */
void await_turn(uint64_t stamp);

/* Starts the child of the EVENT_FORK with this token, if it was recorded. Then this returns in both. */
void fork_stream(uint64_t token);

/* Goes on in another fiber of the same stream. The caller's fiber is freed unless `is_kept`. */
void switch_fiber(struct fiber *fiber, bool is_kept);

_Noreturn void end_stream(enum ending ending);
struct order *replay_order(void);
struct map *replay_paths(void);
struct recording *replay_recording(void);

/* No stamp that any stream is yet to pass is less. */
uint64_t replay_next_stamp(void);

/* The bytes of log that have been replayed, and their total. */
void replay_measure(uint64_t *done, uint64_t *total);

/* That of the recording's summary. */
uint64_t replay_begin(void);

/* Stops the observer from seeing code that may not have run, or lets it see again. */
void mute_observer(bool is_muted);

/* entries.c: using up the log. */

void advance(void);
_Noreturn void diverge(const char *what);
void use_refill(void);

/* Gives an event to the order and to the observer. */
void apply_event(const struct event *event);

/* Uses up the next entry if it is of a kind that may come anywhere. Returns whether it was. */
bool use_unplaced_entry(void);

/* Call it before a site that has effects, once the clock is due. `size` is 0 if the site accesses no memory. */
void catch_up(uint64_t address, uint64_t size);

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

/* resume.c: fills the current frame and `crossing` from the next entry, and shows the frame to the observer. */
void restore_frame(uint8_t *crossing);

/* silent.c: see proto/silent.h. */

/* Uses up the entry that names one. */
void learn_silent_function(void);

/* Replays a call, whose first tick has been made. Returns false if its target is no such function. */
bool call_silently(uint8_t *call_slots, uint64_t target);

/* counters.c */

void start_line(uint32_t site);

/* Gives the observer the counts of lines so far. */
void report_lines(void);

/* context.c. Both put the current context aside in the call made at `call_clock`, and return once it is resumed. */

void start_context(uint64_t call_clock);

/* Does nothing and returns false, unless the next entry sends control to a context that was put aside. */
bool resume_context(uint64_t call_clock);

/* control.c */

void set_hooks(const struct observer *observer);

/* The body of a stream's first fiber. */
_Noreturn void play_stream(void);
