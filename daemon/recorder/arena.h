/* The recorder's side of the arena's memory and of its pool of chunks. */
#pragma once

#include "common/error.h"
#include "proto/arena.h"

#define LOAD(shared) __atomic_load_n(&(shared), __ATOMIC_ACQUIRE)

/* Makes an arena that costs memory only where it is touched. The caller closes *fd and unmaps it. */
struct error *arena_create(struct arena **out, int *fd);
void arena_unmap(struct arena *arena);

/* The path by which other processes open the descriptor. The caller frees it. */
struct error *arena_path(int fd, char **path);

/* Whether the header still says what the recorder put there. */
bool arena_is_intact(const struct arena *arena);

/* Whether writers that need a chunk are waiting for one. */
bool arena_is_exhausted(const struct arena *arena);

void arena_beat(struct arena *arena);
void arena_close(struct arena *arena);

/* A returned chunk has an impossible `used` until it is taken again, which exposes a chain that leads to it. */
void arena_return_chunk(struct arena *arena, uint32_t number);
void arena_return_page(struct arena *arena, struct stream_page *page);
