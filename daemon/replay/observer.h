/*
 * What a replay reports, in five concerns. An analysis fills in a table of callbacks for each concern that it cares
 * about, and adds that to the replay's options with a context of its own:
 *
 *     static const struct memory_observer on_memory = { .write = count_write };
 *     struct replay_options options = { 0 };
 *
 *     OBSERVE(&options, memory, &on_memory, &counts);
 *     TRY(query_replay(query, "counting the writes", &options));
 *
 * Several observers may share a replay, and are called in the order that they were added. Any callback may be NULL.
 * While one runs, replay_thread() and replay_frame() tell where the replay stands.
 */
#pragma once

#include "common/check.h"
#include "proto/event.h"

struct thread;

/* `size` bytes of the current thread's memory. `bytes` is NULL where the contents are not known. */
struct access {
	uint64_t address;
	uint64_t size;
	const uint8_t *bytes;
};

/* Accesses to memory, by prepared code or by a modelled function. Only VARIANT_STEPS shows those to private locals. */
struct memory_observer {
	void (*read)(void *context, const struct access *access);
	void (*write)(void *context, const struct access *access);

	/* An observer that lacks these gets a `read` and a `write` in their place. */
	void (*copy)(void *context, const struct access *to, uint64_t from);
	void (*fill)(void *context, uint64_t address, uint64_t size, uint8_t byte);

	/* Comes between what it acquires and what it releases. `before` is NULL for a store, and `after` for a load. */
	void (*atomic)(void *context, const struct event *event, const uint8_t *before, const uint8_t *after);

	/* The same for a call into libatomic. Its values are not known, so one function may serve for both. */
	void (*atomic_call)(void *context, const struct event *event, const uint8_t *before, const uint8_t *after);

	/* A local that is not private begins its life. */
	void (*local)(void *context, uint64_t address, uint64_t size);

	/*
	 * Shortcuts, which compiled code calls directly for each load and store, unless another observer wants to see
	 * those too. They get the context from replay_shortcut_context(), and must pass on to replay_load() and
	 * replay_store() all that they do not handle, and every access while now.clock == now.due, as the log then has
	 * an entry to use up. A load yields its bytes.
	 */
	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);
};

/* Synchronisation, and the other events of proto/event.h, such as allocations. */
struct sync_observer {
	/* Before the order takes an event. Not for atomic operations and fences, nor with ORDERING_NONE. */
	void (*event)(void *context, const struct event *event);

	/* After it has. `has_learned` says that the thread now follows more of some other thread's past. */
	void (*ordered)(void *context, const struct event *event, bool has_learned);

	/* The current thread has forked. Neither process has run since. */
	void (*fork)(void *context, struct thread *child);

	/* Inline assembly has run that makes a system call or an atomic operation, and so may have synchronised. */
	void (*assembly)(void *context);
};

/* Calls, returns and jumps. */
struct call_observer {
	/* The current frame was just made, or is about to go. With VARIANT_SCAN, only if unprepared code called it. */
	void (*enter)(void *context);
	void (*leave)(void *context, bool is_unwinding);

	/* For a call that was under way when recording began: after `enter`, whether the log has the value of each
	 * private local, by its site. */
	void (*inherit)(void *context, uint32_t local, bool is_known);

	/* The current site calls unprepared code, which returns. A modelled function has reported all its accesses. */
	void (*call_outside)(void *context, const uint8_t *arguments, uint64_t target);
	void (*return_outside)(void *context, const uint8_t *result, bool is_modelled);

	/* Inline assembly, va_start or va_copy was given pointers, and what it writes there is not logged. */
	void (*expose)(void *context, const uint8_t *arguments);

	/* An exception or a return of setjmp brings control to the current site, from the site `from` of that frame. */
	void (*land)(void *context, uint32_t from, const uint8_t *result);
};

/* Statements within a function. All but `breakpoint` need VARIANT_STEPS. */
struct statement_observer {
	/* A scalar was stored, a phi took its operand number `value`, a branch tests `value`, or a return comes. */
	void (*step)(void *context, uint64_t value);

	/* The current thread has started a source line `count` more times, at the site with this id. */
	void (*ran)(void *context, uint32_t site, uint64_t count);

	/* A source line starts that an analysis has asked for: see line_seek(). */
	void (*line)(void *context);

	/* A site whose `breakpoint` is set is about to run. */
	void (*breakpoint)(void *context);
};

/* Why a stream's replay ends. */
enum ending {
	ENDING_OUTSIDE, /* in unprepared code: it had finished, or was blocked or killed there */
	ENDING_FAULT,	/* at the very instruction that raised the fatal signal */
	ENDING_UNKNOWN, /* it ran on from here for a few statements that the log cannot show */
};

/* How the streams, which are threads and signal handlers, take turns. */
struct stream_observer {
	void (*turn)(void *context);  /* the current stream starts to run, or goes on after others */
	void (*stamp)(void *context); /* it passes a stamp, and no other stream has to run first */
	void (*end)(void *context, enum ending ending);
};

#define OBSERVERS_MAX 5

/* It ends with an entry that has no callbacks. */
#define OBSERVER_LIST(type)                                                                                            \
	struct {                                                                                                       \
		const type *callbacks;                                                                                 \
		void *context;                                                                                         \
	}

struct observers {
	OBSERVER_LIST(struct memory_observer) memory[OBSERVERS_MAX + 1];
	OBSERVER_LIST(struct sync_observer) sync[OBSERVERS_MAX + 1];
	OBSERVER_LIST(struct call_observer) calls[OBSERVERS_MAX + 1];
	OBSERVER_LIST(struct statement_observer) statements[OBSERVERS_MAX + 1];
	OBSERVER_LIST(struct stream_observer) streams[OBSERVERS_MAX + 1];
};

#define FOREACH_OBSERVER(each, list) for (__typeof__(&*(list)) each = (list); each->callbacks; each++)

/* Adds an observer to a struct replay_options. `concern` is a member of struct observers. */
#define OBSERVE(options, concern, table, its_context)                                                                  \
	do {                                                                                                           \
		__typeof__(&*(options)->observers.concern) end_ = (options)->observers.concern;                        \
		while (end_->callbacks)                                                                                \
			end_++;                                                                                        \
		CHECK(end_ < (options)->observers.concern + OBSERVERS_MAX);                                            \
		end_->callbacks = (table);                                                                             \
		end_->context = (its_context);                                                                         \
	} while (0)
