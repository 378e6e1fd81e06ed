/* The recorder's command line, as proto/recorder.h describes it. */
#pragma once

#include <sys/types.h>

#include "daemon/recorder/history.h"

struct recorder_options {
	const char *path;
	struct retention retention;
	const char *snapshots; /* a folder, or NULL */
	uint64_t snapshots_bytes;
	ARRAY(pid_t) targets;
};

/* False if ppdd would not have given these. `options` must be zeroed, and borrows the words. */
bool options_read(struct recorder_options *options, char **words);
