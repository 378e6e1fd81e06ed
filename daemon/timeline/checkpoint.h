/* Checkpoints: copies of the state heap and the regions. Each shares with the one before what has not changed. */
#pragma once

#include "daemon/replay/replay.h"
#include "daemon/trace/blob_store.h"

typedef ARRAY(struct checkpoint_fragment {
	struct extent extent;
	uint64_t checksum;
	struct blob_ref stored;
}) fragment_list;

struct checkpointer {
	struct blob_store *store;

	/* Of the last checkpoint that was taken. */
	fragment_list fragments;
	uint64_t size; /* of the memory that it covers */
};

/* `replay` is in the state heap, and is not playing. */
struct blob_ref checkpoint_take(struct checkpointer *checkpointer, const struct replay *replay);

/* No replay may be under way. */
struct error *checkpoint_restore(struct blob_store *store, struct blob_ref checkpoint);
