/*
 * The sampler records what probes can see of the unprepared processes of a capture. It has a thread of its own, so that
 * prepared ones never wait for it. docs/internals/sampler.md explains the design.
 */
#pragma once

#include <sys/types.h>

#include "daemon/store/writer.h"

struct sampler;

/* What has come about since it was last asked. */
enum sampler_news {
	NEWS_ATTACHED = 1,     /* the targets are being sampled */
	NEWS_TARGETS_GONE = 2, /* they and their descendants have all exited */
};

/* `writer` is borrowed. */
struct sampler *sampler_new(struct writer *writer);

/* Takes out all probes. */
void sampler_free(struct sampler *sampler);

/* Adds an expression of --watch, whose every write is wanted. Call it before sampler_allow(). */
void sampler_watch(struct sampler *sampler, const char *expression);

/* The sampling of running processes waits for this. That of a command does not. */
void sampler_allow(struct sampler *sampler);

/* Takes over the socket of proto/broker.h. */
void sampler_connect(struct sampler *sampler, int broker);

/* Takes a copy of any record of proto/probe.h, which may be unaligned. `is_logging`: its thread logs to the arena. */
void sampler_feed(struct sampler *sampler, const void *record, size_t size, bool is_logging);

/* Leaves a process alone from now until its next exec, as it has been switched on. */
void sampler_release(struct sampler *sampler, pid_t pid);

/* Names a target where no probes run. It is still searched for deadlocks. */
void sampler_add_unprobed(struct sampler *sampler, pid_t pid);

/* Takes the news. An error, such as a bad expression, means that the sampling has ended. */
struct error *sampler_poll(struct sampler *sampler, unsigned *news);

/* Waits for any window to close, and writes all that has been seen to another writer. Any thread may call it. */
struct error *sampler_copy(struct sampler *sampler, uint64_t begin, struct writer *writer);

/* Call it when no more records will come. Takes out all probes. */
struct error *sampler_stop(struct sampler *sampler);

/* After that: stores the rest and the limits, for a recording that starts at `begin`. */
struct error *sampler_finish(struct sampler *sampler, uint64_t begin);

/* Whether the limits say what was seen of unprepared processes. */
bool sampler_has_sampled(const struct sampler *sampler);
