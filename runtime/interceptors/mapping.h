/* The names of shared memory. */
#pragma once

#include <stdint.h>

/* The operands of EVENT_MAP_SHARED that say what is mapped. */
struct shared_object {
	uint64_t device;
	uint64_t inode;
};

/* Takes a path as statx() does, with "" for the descriptor itself. A file that is gone gets a unique name. */
struct shared_object shared_file(int fd, const char *path);
