/* The state of the recorder, and its work apart from the exchange with ppdd. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/recorder/kernel_feed.h"
#include "daemon/recorder/options.h"
#include "proto/recorder.h"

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
	struct recorder_options options;
	sd_event *loop;
	sd_event_source *timer;
	sd_event_source *probes;
	uint64_t start;
	uint64_t interval;
	bool finishing;
	enum attachment attachment;
	uint64_t next_writer_scan;
	const char *interruption; /* why the capture ended without being asked to, or NULL */
	bool has_told_of_shortage;
	bool was_short_of_descriptors;

	/* These, and those in the feed, are NULL after a failure. */
	struct writer *writer;
	struct collector *collector;
	struct snapshots *snapshots;
	struct control_socket *control;
	struct error *failure;

	struct kernel_feed feed;
	struct recording_summary summary; /* of the command */
	char *command;
};

void recorder_reply(enum recorder_message_kind kind, uint32_t code, const char *text);

/* Tells the user something: on standard error, and through ppdd's log. */
void recorder_notify(const char *format, ...) _printf_(1, 2);

/* Makes all that a capture needs, once there is a loop. */
struct error *recorder_open(struct recorder *recorder);

/* Frees that. The program runs on unrecorded, and a file that was not committed is removed. */
void recorder_close(struct recorder *recorder);

/* Does what is due. *busy tells whether to call again soon. */
struct error *recorder_poll(struct recorder *recorder, bool *busy);

/* Gives `writer` the limits of an excerpt, but for the sampler's, and fills in a summary that has its `end`. */
struct error *recorder_describe(struct recorder *recorder, const struct excerpt *excerpt,
				struct recording_summary *summary, struct writer *writer);

/* Completes the file, after collector_finish() and the last of the probes' records. */
struct error *recorder_commit(struct recorder *recorder);
