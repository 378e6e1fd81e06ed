/* The units that the process has loaded. */
#pragma once

#include "runtime/capture.h"

/* With the capture's lock: tells a new capture of them all, and whether the process ran before it. */
void units_announce(struct capture *capture, bool is_late);

/* Sends a package, unless some process of the capture has. */
void send_package(const struct capture *capture, uint64_t hash, const void *bytes, size_t size);

/* Adds a unit that has just been loaded, and tells the current capture of it. */
void units_add(const struct ppd_unit *unit);
