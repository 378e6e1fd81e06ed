/* One client: its requests, served one at a time, and the replies on their way to it. */
#pragma once

#include "daemon/server/caller.h"
#include "daemon/server/server.h"
#include "proto/frame.h"
#include "proto/ppd.pb-c.h"

enum connection_state {
	CONNECTION_READING, /* a request */
	CONNECTION_SERVING, /* and ready for its next reply */
	CONNECTION_WRITING, /* a reply */
};

struct connection {
	LIST_ENTRY(connection) link;
	struct server *server;
	struct caller *caller;
	sd_event_source *source;
	enum connection_state state;
	bool greeted;
	struct frame request;
	struct frame reply;
	struct query *query;	  /* the one being served */
	uint64_t ticket;	  /* its place in the line, while the request waits for a worker; otherwise 0 */
	struct recorder *awaited; /* whose start or end the request waits for */
};

/* Serves `socket`, which it takes over. A caller that is refused is told why. */
void connection_start(struct server *server, int socket, bool is_owner);

/* Hangs up. Its query is killed, and its captures are finished. */
void connection_free(struct connection *connection);

/*
 * These send a reply to the request that is being served. They neither block nor free the connection.
 * After a frame with FRAME_MORE, send nothing until query_resume() is called.
 */
void connection_relay(struct connection *connection, struct frame *frame);
void connection_reply(struct connection *connection, const Ppd__Reply *reply);
void connection_reply_with(struct connection *connection, const Ppd__Reply *reply, int fd); /* takes it over, or -1 */
void connection_fail(struct connection *connection, struct error *error);		    /* frees the error */

/* One of the user's workers has gone, so the query that has waited longest can start. */
void connections_advance(struct server *server, uid_t uid);

/* The caller's working directory, which came with the request that is being dispatched. */
struct error *connection_directory(const struct connection *connection, int *directory);
