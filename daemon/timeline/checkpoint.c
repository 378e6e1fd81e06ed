/* Finds what changed by checksums, which needs nothing of the kernel, and costs the replayed code nothing. */
#include "daemon/timeline/checkpoint.h"

#include "common/checksum.h"

#define FRAGMENT_SIZE 8192

static void save_extent(struct checkpointer *checkpointer, const struct map *earlier, struct extent extent)
{
	checkpointer->size += extent.size;
	for (uint8_t *at = extent.start, *end = at + extent.size; at < end;) {
		size_t size = MIN((size_t)(end - at), FRAGMENT_SIZE - (uintptr_t)at % FRAGMENT_SIZE);
		const struct checkpoint_fragment *old = map_get_pointer(earlier, (uintptr_t)at);
		struct checkpoint_fragment fragment = { { at, size }, checksum(at, size) };

		fragment.stored = old && old->extent.size == size && old->checksum == fragment.checksum
					  ? old->stored
					  : blob_store_put(checkpointer->store, at, size);
		ARRAY_PUSH(checkpointer->fragments, fragment);
		at += size;
	}
}

struct blob_ref checkpoint_take(struct checkpointer *checkpointer, const struct replay *replay)
{
	_cleanup_array_ fragment_list before = TAKE(checkpointer->fragments, (fragment_list){ 0 });
	_cleanup_array_ extent_list extents = { 0 };
	_cleanup_(map_clear) struct map earlier = { 0 };

	ARRAY_FOREACH(fragment, before)
		map_set_pointer(&earlier, (uintptr_t)fragment->extent.start, fragment);
	checkpointer->size = 0;
	ARRAY_PUSH(extents, regions_table());
	state_heap_list(&extents);
	replay_list_regions(replay, &extents);
	ARRAY_FOREACH(extent, extents)
		save_extent(checkpointer, &earlier, *extent);
	return BLOB_PUT_ARRAY(checkpointer->store, checkpointer->fragments);
}

struct error *checkpoint_restore(struct blob_store *store, struct blob_ref checkpoint)
{
	_cleanup_array_ fragment_list fragments = { 0 };

	BLOB_GET_ARRAY(store, checkpoint, fragments);
	regions_unmap();
	ARRAY_FOREACH(fragment, fragments) {
		if (is_in_region(fragment->extent.start))
			continue;
		if (state_heap_provide(fragment->extent) ||
		    checksum(fragment->extent.start, fragment->extent.size) != fragment->checksum)
			blob_store_get(store, fragment->stored, fragment->extent.start);
	}
	TRY(regions_map());
	ARRAY_FOREACH(fragment, fragments)
		if (is_in_region(fragment->extent.start))
			blob_store_get(store, fragment->stored, fragment->extent.start);
	return NULL;
}
