/* Tracees are the processes that a capture attaches to. Those that are prepared are invited to log to the arena. */
#pragma once

#include "daemon/recorder/collector.h"
#include "daemon/recorder/sampler/sampler.h"

struct tracees;

/* Both are borrowed. */
struct tracees *tracees_new(struct collector *collector, struct sampler *sampler);

/* Withdraws the invitations. */
void tracees_free(struct tracees *tracees);

/* Adds a process that the client has named. Fails if another capture has it. */
struct error *tracees_add_target(struct tracees *tracees, pid_t pid, uint64_t now);

/* Why some target cannot be switched on, as in "process 12 is not prepared", or NULL. The caller frees it. */
char *tracees_refusal(const struct tracees *tracees);

/* A process that the probes follow has begun to run another program. */
void tracees_note_exec(struct tracees *tracees, pid_t pid, uint64_t now);

/* Invites, and serves those that have answered. Sets *is_urgent while an answer may come. Errors are the writer's. */
struct error *tracees_poll(struct tracees *tracees, uint64_t now, bool *is_urgent);

/* Whether every target that was invited has joined, or has had time enough. */
bool tracees_have_settled(const struct tracees *tracees, uint64_t now);

/* Whether some target has not exited. */
bool tracees_have_targets(const struct tracees *tracees);

/* Adds limits on the processes and threads that did not join. `has_probes` says whether the probes run. */
struct error *tracees_report(const struct tracees *tracees, bool has_probes, struct writer *writer);
