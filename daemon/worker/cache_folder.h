/* The folder of the user's cache. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A file's name is a key in hexadecimal, and a suffix. */
#define CACHE_KEY_BYTES 20
#define CACHE_NAME_SIZE (2 * (size_t)CACHE_KEY_BYTES + sizeof(".index"))

/* Gives -1 if there is no folder that is the user's alone. The others take that for one with no files. */
int cache_folder_open(void);

/* Gives -1 unless the file is the user's alone. Opening counts as use. */
int cache_folder_open_file(int folder, const char *name, int flags);

/* Removes files until the rest fit in `capacity` bytes. A worker that has one open goes on with it. */
void cache_folder_evict(int folder, uint64_t capacity);
