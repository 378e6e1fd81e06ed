/* One client: its requests, served one at a time, and the replies on their way to it. */
#pragma once

#include "daemon/server/caller.h"
#include "daemon/server/server.h"
#include "proto/ppd.pb-c.h"
#include "proto/wire.h"

/* A reply with `message` as its body, as in REPLY(HELLO, hello, &ours). */
#define REPLY(body, member, message)                                                                                   \
	(&(Ppd__Reply){ PROTOBUF_C_MESSAGE_INIT(&ppd__reply__descriptor), PPD__REPLY__BODY_##body,                     \
			.member = (message) })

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
	struct wire_message request;
	struct wire_message reply;
	struct query *query;	  /* the one being served */
	uint64_t ticket;	  /* its place in the line, while the request waits for a worker; otherwise 0 */
	struct recorder *awaited; /* whose start or end the request waits for */
};

/* Also chooses which events of the socket wake the loop. */
void connection_set_state(struct connection *connection, enum connection_state state);

/*
 * These send a reply to the request that is being served. They neither block nor free the connection.
 * After a message with WIRE_MORE, send nothing until query_resume() is called.
 */
void connection_relay(struct connection *connection, struct wire_message *wire);
void connection_reply(struct connection *connection, const Ppd__Reply *reply);
void connection_reply_with(struct connection *connection, const Ppd__Reply *reply, int fd); /* takes it over, or -1 */
void connection_fail(struct connection *connection, struct error *error);		    /* frees the error */

/* Sends an error at once to a caller who is about to be hung up on, and frees the error. */
void connection_refuse(int socket, struct error *error);

/* The caller's working directory, which came with the request that is being dispatched. */
struct error *connection_directory(const struct connection *connection, int *directory);
