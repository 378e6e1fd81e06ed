/* Copies a program's source files into a recording, each once. */
#pragma once

#include "common/map.h"
#include "daemon/store/writer.h"

/* Zeroed to start with. */
struct sources {
	struct map paths; /* the hashes of the paths that were tried */
	unsigned unreadable;
	char *first_unreadable; /* its path, with the reason */
};

/* Looks for `path` first under the folder `root`, unless that is -1. A file that cannot be read is no error. */
struct error *sources_add(struct sources *sources, struct writer *writer, int root, const char *path);

/* Adds a limit if some could not be read. */
struct error *sources_report(const struct sources *sources, struct writer *writer);
void sources_clear(struct sources *sources);
