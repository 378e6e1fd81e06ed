/*
 * What a recorder may ask of ppdd's broker, to sample the unprepared processes of its capture.
 *
 * The socket is an AF_UNIX SOCK_SEQPACKET one, and comes with the first byte on RECORDER_PROBES_FD. Each request
 * gets one reply: an int32_t, which is 0 or an errno value, with any descriptors. A link that is handed over
 * holds its probes until the recorder closes it or dies. A request that names a process which the probes do not
 * follow gets EPERM.
 */
#pragma once

#include "proto/probe.h"

enum broker_request_kind {
	BROKER_INTEREST = 1, /* sets the enum probe_interest in `pid` to `first` */
	BROKER_PROBE,	     /* with a file's descriptor: links that probe `sites` of that file in `pid` */
	BROKER_TIMERS,	     /* links that take timer samples */
	BROKER_MARK,	     /* sends a PROBE_MARK, or fails with EAGAIN */
	BROKER_LOCATE,	     /* an O_PATH descriptor of the file that `pid` maps from `first` to `last` */
};

#define BROKER_SITES_MAX 8192

/* Also the most sites of a request where each needs a link of its own. More then get E2BIG. */
#define BROKER_LINKS_MAX 64

struct broker_site {
	uint64_t offset; /* in the file. They must increase */
	union probe_operand operand;
};

/* The packet ends after `count` sites. */
struct broker_request {
	uint32_t kind;
	int32_t pid;
	uint64_t first;
	uint64_t last;
	uint64_t count;
	struct broker_site sites[BROKER_SITES_MAX];
};
