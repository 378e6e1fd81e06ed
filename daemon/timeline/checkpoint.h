/* Copies of all the memory of a replay that has paused. Each shares with the one before what has not changed. */
#pragma once

#include "daemon/replay/replay.h"
#include "daemon/trace/blob_store.h"

struct checkpointer {
	struct blob_store *store;
	extent_list kept; /* the observer's variables, which are static */

	/* Of the last checkpoint that was taken. */
	ARRAY(struct fragment {
		struct extent extent;
		uint64_t checksum;
		struct blob_ref stored;
	}) fragments;
	uint64_t size; /* of the memory that it covers */
};

/* Call it between two turns of a replay whose state is all in POOL_STATE. */
struct blob_ref checkpoint_take(struct checkpointer *checkpointer, struct run *run);

/* Afterwards replay_resume() goes on from there. */
struct error *checkpoint_restore(struct blob_store *store, struct blob_ref checkpoint);
