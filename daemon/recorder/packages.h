/* Stores the packages that prepared processes send, and the source files that they name. */
#pragma once

#include "common/map.h"
#include "daemon/store/writer.h"

/* Zeroed to start with. */
struct packages {
	struct map paths; /* the hashes of those that were tried */
	unsigned malformed;
	unsigned unreadable;
	char *first_unreadable; /* with the reason */
};

/* `bytes` are all of a STREAM_PACKAGE. Malformed ones are counted, and are no error. */
struct error *packages_add(struct packages *packages, struct writer *writer, uint64_t hash, const void *bytes,
			   size_t size);

/* Looks for `path` first under the folder `root`, unless that is -1. */
struct error *packages_add_source(struct packages *packages, struct writer *writer, int root, const char *path);
struct error *packages_report(const struct packages *packages, struct writer *writer);
void packages_clear(struct packages *packages);
