/* Moves the streams of an arena into a recording. */
#pragma once

#include "daemon/store/writer.h"

struct collector;

/* What is remembered of every stream that the collector has met. */
struct stream_origin {
	uint32_t process;
	uint64_t libc_start;
	uint64_t libc_end;
};

/* Makes the arena. `writer` is borrowed. */
struct error *collector_new(struct collector **out, struct writer *writer);

/* Tells writers that the capture is over. */
void collector_free(struct collector *collector);
DEFINE_CLEANUP(struct collector *, collector_free)

/* The value for ARENA_VARIABLE. */
const char *collector_path(const struct collector *collector);

/*
 * Stores what writers have filled since the last call. `now` is CLOCK_MONOTONIC in nanoseconds, and
 * *busy tells whether there was anything. Errors are the writer's: an arena that was overwritten ends
 * the logging, and becomes a limit.
 */
struct error *collector_poll(struct collector *collector, uint64_t now, bool *busy);

/* Ends the logging, and stores the rest and the limits. *end is when logging stopped. */
struct error *collector_finish(struct collector *collector, uint64_t now, uint64_t *end);

/* Whether no prepared process has tried to log. */
bool collector_met_nobody(const struct collector *collector);

/* Meets the streams that have opened since the last poll. */
void collector_discover(struct collector *collector);

/* NULL if no stream with that id was met. */
const struct stream_origin *collector_origin(const struct collector *collector, uint32_t stream);
