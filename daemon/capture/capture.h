/*
 * The privileged half of a capture: eBPF probes on a tree of processes, whose events go to a recorder.
 *
 * Each capture has probes and a ring buffer of its own, so any number may run at once, and a recorder
 * that falls behind loses only its own events. No call here waits for the recorder.
 */
#pragma once

#include <sys/types.h>
#include <systemd/sd-event.h>

#include "common/error.h"

struct capture;

struct capture_target {
	/*
	 * In this process's PID namespace. The caller has checked that the client may trace it. Its threads
	 * and the processes that it starts from now on are followed. Events name them as its namespace does.
	 */
	pid_t pid;
};

/*
 * Starts the probes, and forwards their events to `sink` from `loop`. `sink` is the peer of the recorder's
 * RECORDER_PROBES_FD; the capture takes it over, even when this fails. Loading takes some tens of
 * milliseconds, so start the recorder first.
 *
 * Probes that cannot be loaded are no failure: the recorder is told why, and puts that in the limits.
 */
struct error *capture_start(struct capture **out, sd_event *loop, const struct capture_target *target, int sink);

/* Why no probes run, or NULL if they do. */
const char *capture_blind_reason(const struct capture *capture);

/*
 * Stops the probes. What they still hold and the count of lost events go to the sink, which is then closed.
 * That may take more turns of the loop: call this when sending RECORDER_FINISH, and free the capture
 * once the recorder has answered or exited. A second call does nothing.
 */
void capture_finish(struct capture *capture);

void capture_free(struct capture *capture);
DEFINE_CLEANUP(struct capture *, capture_free)
