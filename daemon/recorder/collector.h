/* The collector makes the arena of proto/arena.h, and moves the streams that prepared processes write there to disk. */
#pragma once

#include <sys/types.h>

#include "daemon/recorder/history.h"

struct collector;

/* Makes the arena. `writer` is borrowed. With a retention or `is_attached`, a program never waits for the recorder. */
struct error *collector_new(struct collector **out, struct writer *writer, struct retention retention,
			    bool is_attached);

/* Tells writers that the capture is over. */
void collector_free(struct collector *collector);
DEFINE_CLEANUP(struct collector *, collector_free)

/* The value for ARENA_VARIABLE, and the descriptor that it opens. */
const char *collector_path(const struct collector *collector);
int collector_fd(const struct collector *collector);

/*
 * Stores what writers have filled since the last call, and starts an epoch if one is due. `now` is CLOCK_MONOTONIC in
 * nanoseconds, and *busy tells whether there was anything. Errors are the writer's: an arena that was overwritten, or
 * a disk that is full, ends the logging and becomes a limit.
 */
struct error *collector_poll(struct collector *collector, uint64_t now, bool *busy);

/* Gives up the epochs that the retention no longer covers. Their rows stay until collector_sweep(). */
void collector_trim(struct collector *collector, uint64_t now);

/* Deletes some of those rows. No snapshot may be copying from the writer. Sets *busy if more is left. */
struct error *collector_sweep(struct collector *collector, bool *busy);

/* Ends the logging, and stores the rest. */
struct error *collector_finish(struct collector *collector, uint64_t now);

/* When logging stopped, or 0. */
uint64_t collector_end(const struct collector *collector);

/* The order of the run is whole only up to this stamp. */
void collector_cut(struct collector *collector, uint64_t stamp);

/* What a file would hold if it ended now. *end is that time. The excerpt must be empty. */
struct error *collector_excerpt(struct collector *collector, struct excerpt *excerpt, uint64_t *end);

/* Adds the limits of that excerpt. */
struct error *collector_report(const struct collector *collector, const struct excerpt *excerpt, uint64_t end,
			       struct writer *writer);

/* A process that has taken a fatal signal and has not been named before, or 0. */
pid_t collector_take_crash(struct collector *collector);

/* Whether a program has asked for a snapshot since the last call. */
bool collector_take_snapshot_request(struct collector *collector);

/* Whether no prepared process has tried to log. */
bool collector_saw_no_process(const struct collector *collector);

/* Sets *any if some process may still log. It reads much of /proc. */
struct error *collector_has_writers(struct collector *collector, bool *any);

/* Takes in the streams that have opened since the last poll. */
void collector_discover(struct collector *collector);

/* NULL if no stream with that id was discovered, or it has been dropped. */
const struct stream_history *collector_stream_history(const struct collector *collector, uint32_t stream);

/*
 * Expects a stream from a thread that was running before the capture, or with a `tid` of 0 from its process. `pid` and
 * `tid` are numbers in the process's PID namespace, and `outer` is the thread's or the process's in the recorder's.
 * collector_awaits() is true until the stream opens, or until this is called again with an `outer` of 0.
 */
void collector_await(struct collector *collector, pid_t pid, pid_t tid, pid_t outer);
bool collector_awaits(const struct collector *collector, pid_t pid, pid_t tid);

/* Takes a package, so that no process needs to send it. */
bool collector_has_package(const struct collector *collector, uint64_t hash);
struct error *collector_add_package(struct collector *collector, uint64_t hash, const void *bytes, size_t size);
