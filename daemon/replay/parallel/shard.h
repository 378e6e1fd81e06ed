/* A shard replays some of the threads, and writes their access log. See scan.h. */
#pragma once

#include "daemon/replay/parallel/access_log.h"
#include "daemon/replay/replay.h"

/* Passes a full chunk on, and yields an empty one. It is first called with NULL. */
typedef struct access_chunk *chunk_changer(struct access_chunk *full);

/*
 * `owners` gives each thread's shard, by its number less 1; with NULL, this one has them all. The last chunk is left
 * in *last, and not passed on.
 */
struct error *shard_run(struct replay *replay, const uint8_t *owners, uint8_t number, chunk_changer *change,
			struct access_chunk **last);

/* Lets any other replay run the code of VARIANT_SCAN, by throwing away what that writes to the access log. */
void shard_discard_access_log(void);
