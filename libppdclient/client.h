/* A connection to ppdd, and one exchange on it. */
#pragma once

#include "libppdclient/api.h"
#include "libppdclient/pool.h"
#include "proto/ppd.pb-c.h"
#include "proto/wire.h"

struct ppd_client {
	int socket;   /* -1 after a failure that left the two sides out of step */
	pid_t daemon; /* the private one, or 0 */
	ppd_progress_fn progress;
	void *progress_data;
};

/* One request, and the kind of reply that it expects. */
struct daemon_call {
	Ppd__Request *request;
	/* For a request that starts a child: its working directory. It also gets the environment. Otherwise -1. */
	int directory;
	Ppd__Reply__BodyCase expected;
	const int *also_send; /* a descriptor to go after the directory, or NULL */
	int *received;	      /* where to put one that comes with the reply, or NULL */
};

/* A request whose body is `message`. */
#define REQUEST(NAME, name, message)                                                                                   \
	(&(Ppd__Request){ .base = PROTOBUF_C_MESSAGE_INIT(&ppd__request__descriptor),                                  \
			  .body_case = PPD__REQUEST__BODY_##NAME,                                                      \
			  .name = (message) })

/* Sends the request, passes on progress, and gives the last reply, which lives in `pool`. */
struct error *client_call(struct ppd_client *client, struct daemon_call call, struct pool *pool, Ppd__Reply **reply);

/* The reply that `wire` holds, unpacked into `pool`, or NULL if it holds none. */
Ppd__Reply *client_unpack(const struct wire_message *wire, struct pool *pool);

/* Opens the working directory, for a call. */
struct error *client_open_directory(int *directory);
