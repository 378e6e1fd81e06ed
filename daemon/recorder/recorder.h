/* The state of the recorder, and its work apart from the exchange with ppdd. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/recorder/open_capture.h"

/* The stages of an attach. A capture of a command stays in the first. */
enum attachment {
	ATTACHMENT_NONE,
	ATTACHMENT_ASKED,    /* it waits to hear whether the probes run */
	ATTACHMENT_REFUSED,  /* they do not, and are needed */
	ATTACHMENT_INVITING, /* it waits for prepared processes to join */
	ATTACHMENT_SAMPLING, /* and then for the sampler */
	ATTACHMENT_MADE,
	ATTACHMENT_OVER, /* ppdd has been told that there is no more to record */
};

struct recorder {
	struct open_capture capture;
	struct snapshots *snapshots;	/* NULL after a failure */
	struct control_socket *control; /* the same, or if the file system holds no sockets */
	struct error *failure;

	sd_event *loop;
	sd_event_source *timer;
	sd_event_source *probes;
	uint64_t interval; /* between polls, in microseconds */
	bool finishing;
	enum attachment attachment;
	uint64_t next_writer_scan;
	bool has_told_of_shortage;
};

/* Makes all that a capture needs, once there is a loop. */
struct error *recorder_open(struct recorder *recorder);

/* Frees that. The program runs on unrecorded, and a file that was not committed is removed. */
void recorder_close(struct recorder *recorder);

/* Does what is due. *busy tells whether to call again soon. */
struct error *recorder_poll(struct recorder *recorder, bool *busy);

/* Completes the file, after collector_finish() and the last of the probes' records. */
struct error *recorder_commit(struct recorder *recorder);
