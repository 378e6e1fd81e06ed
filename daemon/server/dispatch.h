/* Serves a client's connection. */
#pragma once

#include "daemon/server/connection.h"

/* Serves `socket`, which it takes over. A caller that is refused is told why. */
void dispatch_start(struct server *server, int socket, bool is_owner);

/* Hangs up. Its query is killed, and its captures are finished. */
void dispatch_hang_up(struct connection *connection);
