/* A capture that is being recorded: all that its own file and its snapshots are made from. */
#pragma once

#include "daemon/recorder/kernel_feed.h"

/* The recorder's command line, as proto/recorder.h describes it. */
struct recorder_options {
	const char *path;
	struct retention retention;
	const char *snapshots; /* a folder, or NULL */
	uint64_t snapshots_bytes;
	ARRAY(pid_t) targets;
};

struct open_capture {
	struct recorder_options options;
	uint64_t start;

	/* These, and the pointers in the feed, are NULL after a failure. */
	struct writer *writer;
	struct collector *collector;
	struct kernel_feed feed;

	struct recording_summary summary; /* only the members about the command are set */
	const char *interruption;	  /* why it ended without being asked to, or NULL */
	bool was_short_of_descriptors;
};

/* Gives `writer` an excerpt's limits, but for the sampler's. Completes *summary: the capture's, with its `end` set. */
struct error *open_capture_describe(struct open_capture *capture, const struct excerpt *excerpt,
				    struct recording_summary *summary, struct writer *writer);
