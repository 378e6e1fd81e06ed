/* Serves a recorder's requests of proto/broker.h. */
#pragma once

#include "daemon/capture/probes.h"

/*
 * Starts a thread, since the kernel may take long over a request. It needs nothing of `probes` afterwards, and
 * ends when *socket, which is for the recorder of the user `uid`, is closed.
 */
struct error *broker_start(const struct probes *probes, uid_t uid, int *socket);
