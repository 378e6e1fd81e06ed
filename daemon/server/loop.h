/* Runs the daemon: where connections come from, and when to exit. */
#pragma once

#include "daemon/server/server.h"

/* `server` is zeroed but for `is_private`. SIGTERM, SIGINT and SIGHUP will stop it, once its recordings are whole. */
struct error *loop_init(struct server *server);
void loop_clear(struct server *server);

/* Accepts connections from a listening socket, which it takes over. */
struct error *loop_accept_from(struct server *server, int socket);

/* Makes a socket at `path`, and accepts connections from it. */
struct error *loop_listen(struct server *server, const char *path);

/* Serves until there is no listener, connection or child left. */
struct error *loop_run(struct server *server);
