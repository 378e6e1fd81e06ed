/*
 * A scan is a replay that reports only which words each segment touched, and so is several times as quick.
 *
 *     shard: threads 1, 3 -- access log --+
 *                                         +-- merger: the order, and the observers
 *     shard: threads 2, 4 -- access log --+
 *
 * Each thread can be replayed alone, so *shards* share the threads out, and run side by side in processes of their own.
 * Each logs its threads' events, and the accesses that pass the filter of codegen/abi.h. The *merger* reads the logs
 * in the order of their stamps. If the pool of shards is empty, the worker is its own shard.
 */
#pragma once

#include "daemon/replay/parallel/access_log.h"
#include "daemon/replay/replay.h"

/* Takes a run of RECORD_READ and RECORD_WRITE by the current thread, and yields the first record of another kind. */
typedef const uint64_t *word_reader(void *context, const uint64_t *records);

/*
 * Short accesses go to `read_words`. Observers get `read` and `write` for long ones, `atomic`, `atomic_call`, `event`,
 * `ordered`, `assembly` and `end`. They get no bytes and have no frame, except that `end` has the one to show.
 */
struct error *replay_scan(struct replay *replay, const struct replay_options *options, word_reader *read_words,
			  void *context);
