/*
 * A scan is a replay that shows only which words each segment touched, and for that is several times as quick.
 *
 * Each thread can be replayed alone, so *shards* share the threads out, and run them side by side. Each writes an
 * access log of their events, and of the accesses that are news. The *merger* merges the access logs by their stamps,
 * keeps the order, and calls the observer. Without a shard pool (see pool.h) the worker is its own shard.
 */
#pragma once

#include "daemon/replay/parallel/access_log.h"

/*
 * Of the observer it calls `words`, `read`, `write`, `atomic`, `event`, `ordered`, `assembly`, `end` and `progress`.
 * They get no bytes, and have no frame, except that `end` has the one to show.
 */
struct error *replay_scan(struct run *run, struct observer *observer);
