/* Loads a capture's probes on a thread, as that takes long enough to hold up other clients and captures. */
#pragma once

#include <systemd/sd-event.h>

#include "daemon/capture/target.h"

/* Takes the probes over. They go in capture_target.loaded, or to probes_free(). */
typedef void loader_handler(void *data, struct probes *probes);

/* Calls `handler` once, from `loop`, which must run until then. */
struct error *loader_start(sd_event *loop, const struct capture_target *target, loader_handler *handler, void *data);
