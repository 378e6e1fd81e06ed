/* The handle of a capture, whether it started a command or attached to what was running. */
#pragma once

#include "libppdclient/client.h"

struct ppd_capture {
	struct ppd_client *client;
	uint64_t id;
	bool running; /* in the daemon */

	pid_t pid; /* of the command, or 0 */
	bool reaped;
	int status;

	int feed; /* the socket of live events and of the outcome; -1 unless attached */
	bool detached;
	struct wire_message wire; /* the feed's next message, as far as it has arrived */
	struct pool pool;	  /* holds the latest reply, and any event made from it */
	const Ppd__Reply *last;	  /* the latest reply on the feed */
	bool ended;		  /* the feed has no more */
};

DEFINE_CLEANUP(struct ppd_capture *, ppd_capture_free)

struct ppd_capture *capture_new(struct ppd_client *client);

/* Sends a Record or an Attach with the working directory, and keeps the new capture's id. The reply lives in its pool.
 */
struct error *capture_start(struct ppd_capture *capture, struct daemon_call call, Ppd__Reply **reply);

/* Reads the feed to its end. */
struct error *attach_wait(struct ppd_capture *capture);

/* Waits for the end of the feed, and gives the outcome that it told of, or else `error`. */
struct error *attach_outcome(struct ppd_capture *capture, struct error *error);

/* The caller frees it. */
char *absolute_path(const char *path);

/* `given` may be NULL. */
struct error *capture_read_keep(const struct ppd_keep_opts *given, Ppd__Keep *keep);
