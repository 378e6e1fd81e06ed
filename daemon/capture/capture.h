/*
 * The privileged half of a capture: eBPF probes on a tree of processes, whose events go to a recorder.
 *
 * Each capture has probes and a ring buffer of its own, so any number may run at once, and a recorder
 * that falls behind loses only its own events. No call here waits for the recorder.
 */
#pragma once

#include <sys/types.h>
#include <systemd/sd-event.h>

#include "daemon/capture/target.h"

struct capture;

/* What this kernel offers, and this process may use. */
struct capture_features {
	char *refusal;	       /* why the probes do not load, or NULL. The caller frees it */
	bool page_faults;      /* the page-fault tracepoint */
	bool write_protection; /* userfaultfd's asynchronous mode, from Linux 6.7 */
	bool soft_dirty;       /* the older way to cause page faults */
	bool timer_samples;    /* the way of last resort */
	bool uprobes;	       /* without them no access is seen */
	bool batched_uprobes;  /* uprobe_multi links, from Linux 6.6 */
};

/* Loads the probes to find out, which takes some tens of milliseconds. */
void capture_probe_features(struct capture_features *features);

/*
 * Starts the probes, and forwards their events to `sink` from `loop`. `sink` is the peer of the recorder's
 * RECORDER_PROBES_FD; the capture takes it over, even when this fails.
 *
 * For a command and for processes, probes that cannot be loaded are no failure: the recorder is told why, and
 * may do without. In the other scopes they are.
 */
struct error *capture_start(struct capture **out, sd_event *loop, const struct capture_target *target, int sink);

/* Why no probes run, or NULL if they do. */
const char *capture_unavailable_reason(const struct capture *capture);

/* Takes a record of a kind below PROBE_KINDS; its text follows it. Must not block, or free the capture. */
typedef void capture_listener(void *data, const struct probe_record *record);

/* Shows the kernel's events to `listener` too, from now on, as they are forwarded. NULL ends that. */
void capture_listen(struct capture *capture, capture_listener *listener, void *data);

/*
 * Stops the probes. What they still hold and the count of lost events go to the sink, which is then closed.
 * That may take more turns of the loop: call this when sending RECORDER_FINISH, and free the capture
 * once the recorder has answered or exited. A second call does nothing.
 */
void capture_finish(struct capture *capture);

void capture_free(struct capture *capture);
DEFINE_CLEANUP(struct capture *, capture_free)
