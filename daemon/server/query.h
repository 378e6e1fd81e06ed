/* A query in progress: one worker, whose replies are relayed to one connection. */
#pragma once

#include "daemon/server/connection.h"

/* Starts a worker on the connection's request. The query frees itself with its last reply. */
struct error *query_start(struct connection *connection, const Ppd__Request *request);

/* How many of the user's queries have a worker. */
size_t query_count(const struct server *server, uid_t uid);

/* The connection has sent the previous reply, and can take the next. */
void query_resume(struct query *query);

/* Kills the worker. */
void query_free(struct query *query);
