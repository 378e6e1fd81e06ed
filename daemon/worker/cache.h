/* The user's cache on disk. Without it every answer is the same, and comes later. */
#pragma once

#include "daemon/store/recording.h"

/* The megabytes that the cache may take. 0 turns it off. */
#define CACHE_SIZE_VARIABLE "PPD_CACHE_SIZE"

/* Opens the recording, and finds the cache. */
struct error *cache_open_recording(struct recording **recording, const char *path);

/* Starts the compilers, with the cache of this program's code. */
struct error *cache_start_compilers(struct recording *recording);

/*
 * Opens the file for the index of this recording, or gives -1. No question about another recording uses that file,
 * so replayed code may get hold of it.
 */
int cache_open_index(int flags);

/* In bytes. */
uint64_t cache_capacity(void);
