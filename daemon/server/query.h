/* A query in progress: one worker, whose replies are relayed to one connection. */
#pragma once

#include "daemon/server/connection.h"

/* What a query may need of whoever started it. */
struct query_handlers {
	void (*on_end)(struct server *server, uid_t uid); /* it has been freed, so that user may start another */
	void (*hang_up)(struct connection *connection);	  /* must free the connection, and the query with it */
};

/* Starts a worker on the connection's request. The query frees itself with its last reply. */
struct error *query_start(struct connection *connection, const Ppd__Request *request,
			  const struct query_handlers *handlers);

/* How many of the user's queries have a worker. */
size_t query_count(const struct server *server, uid_t uid);

/* The connection has sent the previous reply, and can take the next. */
void query_resume(struct query *query);

/* Kills the worker. */
void query_free(struct query *query);
