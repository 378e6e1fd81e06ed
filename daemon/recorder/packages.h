/* Stores the packages that prepared processes send, and the source files that they name. */
#pragma once

#include "daemon/recorder/inspect/sources.h"

/* Zeroed to start with. Clear `sources` at the end. */
struct packages {
	struct sources sources;
	unsigned malformed;
};

/* `bytes` are all of a STREAM_PACKAGE. Malformed ones are counted, and are no error. */
struct error *packages_add(struct packages *packages, struct writer *writer, uint64_t hash, const void *bytes,
			   size_t size);

/* Adds the limits on packages and sources that could not be stored. */
struct error *packages_report(const struct packages *packages, struct writer *writer);
