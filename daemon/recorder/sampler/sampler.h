/* Watches the unprepared processes of a capture, on a thread of its own so that prepared ones never wait for it. */
#pragma once

#include <sys/types.h>

#include "daemon/store/writer.h"

struct observer;

/* What has come about since it was last asked. */
enum observer_news {
	NEWS_ATTACHED = 1,
	NEWS_DESERTED = 2,
};

/* `writer` is borrowed. */
struct observer *observer_new(struct writer *writer);

/* Takes out all probes. */
void observer_free(struct observer *observer);

/* Adds an expression whose every write is wanted. Call it before observer_allow(). */
void observer_watch(struct observer *observer, const char *expression);

/* The watching of running processes waits for this. That of a command does not. */
void observer_allow(struct observer *observer);

/* Takes over the socket of proto/broker.h. */
void observer_connect(struct observer *observer, int broker);

/* Takes a copy of any record of proto/probe.h, which may be unaligned. `is_logging`: its thread logs to the arena. */
void observer_feed(struct observer *observer, const void *record, size_t size, bool is_logging);

/* Leaves a process alone from now until its next exec, as it has been switched on. */
void observer_release(struct observer *observer, pid_t pid);

/* Names a target where no probes run. It is still searched for deadlocks. */
void observer_add_unwatched(struct observer *observer, pid_t pid);

/* Takes the news. An error, such as a bad expression, means that the watching has ended. */
struct error *observer_poll(struct observer *observer, unsigned *news);

/* Waits for any window to close, and writes all that has been seen to another writer. Any thread may call it. */
struct error *observer_copy(struct observer *observer, uint64_t begin, struct writer *writer);

/* Call it when no more records will come. Takes out all probes. */
struct error *observer_stop(struct observer *observer);

/* After that: stores the rest and the limits, for a recording that starts at `begin`. */
struct error *observer_finish(struct observer *observer, uint64_t begin);

/* Whether the limits say what was seen of unprepared processes. */
bool observer_has_watched(const struct observer *observer);
