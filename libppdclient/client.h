/* A connection to ppdd, and one exchange on it. */
#pragma once

#include "libppdclient/api.h"
#include "libppdclient/pool.h"
#include "proto/ppd.pb-c.h"

struct ppd_client {
	int socket;   /* -1 after a failure that left the two sides out of step */
	pid_t daemon; /* the private one, or 0 */
	ppd_progress_fn progress;
	void *progress_data;
};

struct call {
	Ppd__Request *request;
	/* For a request that starts a child: its working directory. It also gets the environment. Otherwise -1. */
	int directory;
	Ppd__Reply__BodyCase expected;
};

/* Sends the request, passes on progress, and gives the last reply, which lives in `pool`. */
struct error *client_call(struct ppd_client *client, struct call call, struct pool *pool, Ppd__Reply **reply);

/* Opens the working directory, for a call. */
struct error *client_open_directory(int *directory);
