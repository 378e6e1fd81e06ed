/* The life of a capture: its recorder process and its probes. They belong to the server, not to a connection. */
#pragma once

#include "daemon/server/connection.h"

/* Serves a Record. The reply comes when the recorder is ready. */
struct error *recorder_start(struct connection *connection, const Ppd__Request *request);

/* Serves a Finish. The reply comes when the file is whole. */
struct error *recorder_finish(struct connection *connection, const Ppd__Finish *finish);

/* The connection is going away. Its captures are finished, so that what they saw is kept. */
void recorders_disown(struct connection *connection);
