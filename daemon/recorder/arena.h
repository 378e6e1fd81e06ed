/* The recorder's side of the arena's memory and of its pool of chunks. */
#pragma once

#include "common/error.h"
#include "proto/arena.h"

/* Reads a word that other processes may be writing. */
#define LOAD(shared) __atomic_load_n(&(shared), __ATOMIC_ACQUIRE)

/* Makes an arena that costs memory only where it is touched. The caller closes *fd and unmaps it. */
struct error *arena_create(struct arena **out, int *fd);
void arena_unmap(struct arena *arena);

/* The path by which other processes open the descriptor. The caller frees it. */
struct error *arena_path(int fd, char **path);

/* Whether the header still says what the recorder put there. */
bool arena_is_intact(const struct arena *arena);

/* The latest stamp that any writer has taken. */
uint64_t arena_latest_stamp(const struct arena *arena);

/* Whether writers that need a chunk are waiting for one. */
bool arena_is_exhausted(const struct arena *arena);

/* Shows writers that the recorder is alive. */
void arena_heartbeat(struct arena *arena);

/* Both alert the open pages, so that each thread notices at its next safepoint. */
void arena_start_epoch(struct arena *arena, uint64_t epoch);
void arena_close(struct arena *arena);

/* Gives the memory of a closed arena's chunks back, even if a blocked thread still maps it. */
void arena_release(int fd);

/* Gives back the memory of the free chunks that a backlog has left, if that is much. Call it when none is left. */
void arena_release_spare_chunks(struct arena *arena, int fd);

/* The set of packages that the recorder has, and that writers therefore need not send. */
bool arena_has_package(const struct arena *arena, uint64_t hash);
void arena_add_package(struct arena *arena, uint64_t hash);

/* A returned chunk has an impossible `used` until it is taken again, which exposes a chain that leads to it. */
void arena_return_chunk(struct arena *arena, uint32_t number);
void arena_return_page(struct arena *arena, struct stream_page *page);

/* Alerts a page that has `wants_alerts` set. False if it has not, or if its writer has yet to notice the last. */
bool arena_alert_if_wanted(struct stream_page *page);
