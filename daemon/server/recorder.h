/* The life of a capture: its recorder process and its probes. They belong to the server, not to a connection. */
#pragma once

#include "daemon/server/connection.h"

#define WATCHES_PER_CAPTURE 16

/* These serve a Record and an Attach. The reply comes when the recorder is ready. */
struct error *recorder_record(struct connection *connection, const Ppd__Request *request);
struct error *recorder_attach(struct connection *connection, const Ppd__Request *request);

/* These serve a Finish and a Detach. The reply comes when the file is whole. */
struct error *recorder_finish(struct connection *connection, const Ppd__Finish *finish);
struct error *recorder_detach(struct connection *connection, const Ppd__Detach *detach);

/* Serves a CapturesRequest. */
void recorders_list(struct connection *connection);

/* The connection is going away. Its captures are finished, so that what they saw is kept. */
void recorders_disown(struct connection *connection);

/* Finishes the captures that no connection owns. */
void recorders_stop(struct server *server);
