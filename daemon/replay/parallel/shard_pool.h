/* The shards of a large recording, each in a process of its own. See scan.h. */
#pragma once

#include "daemon/store/recording.h"

#define SHARDS_MAX 16

struct access_chunk;

/* Decides how many shards the recording is worth, and which threads each gets. Returns that number, which may be 0. */
size_t shard_pool_plan(struct recording *recording);

/*
 * Starts them, after jit_start() and before any sandbox is entered. Each first calls `confine`. If `is_eager`, they
 * load the program at once, and otherwise when the first scan starts.
 */
struct error *shard_pool_start(struct recording *recording, struct error *(*confine)(void), bool is_eager);

/* Ends them, and waits for that. */
void shard_pool_stop(void);

size_t shard_pool_size(void);

/* Has each shard write its access log. */
void shard_pool_start_scan(void);

/* The next chunk of a shard's access log, or NULL if that is not ready. Return it before taking another. */
const struct access_chunk *shard_pool_take_chunk(size_t shard);
void shard_pool_return_chunk(size_t shard);

/* Sleeps until one of the shards whose bits are set may have a chunk. Fails with a shard's error, if that comes
 * instead.
 */
struct error *shard_pool_await(uint32_t shards);

/* shard_pool_plan.c: the shard of each thread, by its number less 1. */
const uint8_t *shard_pool_owners(void);
