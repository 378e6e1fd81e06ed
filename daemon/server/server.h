/* The daemon's state, which all its parts share: the event loop, what is alive, and each user's quotas. */
#pragma once

#include <sys/queue.h>
#include <syslog.h>
#include <systemd/sd-event.h>

#include "common/error.h"

/* What one user may hold at once, so that nobody can crowd out the others. */
#define CONNECTIONS_PER_USER 128
#define CAPTURES_PER_USER 32
#define WORKERS_PER_USER 16 /* further queries wait their turn */
#define REPLY_BYTES_PER_USER (512U << 20)

/* The megabytes that one user's workers may hold together, in place of three quarters of the machine's. */
#define MEMORY_VARIABLE "PPD_MEMORY_LIMIT"

struct server {
	sd_event *loop;
	sd_event_source *listener; /* NULL in a private daemon, and once stopping */
	sd_event_source *pause;	   /* ends a pause in accepting */
	char *socket_path;	   /* to remove on stopping */
	LIST_HEAD(, connection) connections;
	LIST_HEAD(, recorder) recorders;       /* they outlive their connections */
	LIST_HEAD(, unwanted_fd) unwanted_fds; /* those that are being closed */
	size_t busy_count;		       /* children that are not yet reaped, and probes that are being loaded */
	uint64_t last_capture;
	uint64_t last_ticket;
	uint64_t memory_per_user; /* in bytes */
	bool is_private;
	bool stopping;
};

/* Writes a line to the log, with its priority if that is the journal. A private daemon keeps no log. */
void server_log(const struct server *server, int priority, const char *format, ...) _printf_(3, 4);

/* Adds `*fd` to the event loop. On success it belongs to the source. */
struct error *server_add_io(struct server *server, sd_event_source **source, int *fd, uint32_t events,
			    sd_event_io_handler_t handler, void *data);
