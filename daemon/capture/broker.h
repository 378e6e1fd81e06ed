/* The broker places probes for a recorder, which lacks the privileges: ppdd's side of proto/broker.h. */
#pragma once

#include "daemon/capture/probes.h"

/*
 * Starts a thread, since the kernel may take long over a request. It shares `probes`, and
 * ends when *socket, which is for the recorder of the user `uid`, is closed.
 */
struct error *broker_start(struct probes *probes, uid_t uid, int *socket);
