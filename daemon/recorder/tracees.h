/* The processes that a capture attaches to. Those that are prepared are invited to log to the arena. */
#pragma once

#include "daemon/recorder/collector.h"
#include "daemon/recorder/sampler/sampler.h"

struct guests;

/* Both are borrowed. */
struct guests *guests_new(struct collector *collector, struct observer *observer);

/* Withdraws the invitations. */
void guests_free(struct guests *guests);

/* Adds a process that the client has named. Fails if another capture has it. */
struct error *guests_add_target(struct guests *guests, pid_t pid, uint64_t now);

/* Why some target cannot be switched on, as in "process 12 is not prepared", or NULL. The caller frees it. */
char *guests_refusal(const struct guests *guests);

/* A process that the probes follow has begun to run another program. */
void guests_note_exec(struct guests *guests, pid_t pid, uint64_t now);

/* Invites, and serves those that have answered. Sets *is_urgent while an answer may come. Errors are the writer's. */
struct error *guests_poll(struct guests *guests, uint64_t now, bool *is_urgent);

/* Whether every target that was invited has joined, or has had time enough. */
bool guests_have_settled(const struct guests *guests, uint64_t now);

/* How many of the targets have not exited. */
size_t guests_count_targets(const struct guests *guests);

/* Adds the limits. `are_watched` says whether the probes run. */
struct error *guests_report(const struct guests *guests, bool are_watched, struct writer *writer);
