/* Finds what changed by checksums, which needs nothing of the kernel, and costs the replayed code nothing. */
#include "daemon/timeline/checkpoint.h"

#include "common/checksum.h"

#define FRAGMENT_SIZE 8192

typedef __typeof__(((struct checkpointer *)NULL)->fragments) fragment_list;

static void save_extent(struct checkpointer *checkpointer, const struct map *earlier, struct extent extent)
{
	checkpointer->size += extent.size;
	for (uint8_t *at = extent.start, *end = at + extent.size; at < end;) {
		size_t size = MIN((size_t)(end - at), FRAGMENT_SIZE - (uintptr_t)at % FRAGMENT_SIZE);
		const struct fragment *old = map_get_pointer(earlier, (uintptr_t)at);
		struct fragment fragment = { { at, size }, checksum(at, size) };

		fragment.shelved = old && old->extent.size == size && old->checksum == fragment.checksum
					   ? old->shelved
					   : shelf_put(checkpointer->shelf, at, size);
		ARRAY_PUSH(checkpointer->fragments, fragment);
		at += size;
	}
}

struct shelved checkpoint_take(struct checkpointer *checkpointer, struct run *run)
{
	USING_POOL(POOL_LIBC);
	_cleanup_array_ fragment_list before = TAKE(checkpointer->fragments, (fragment_list){ 0 });
	_cleanup_array_ extent_list extents = { 0 };
	_cleanup_(map_clear) struct map earlier = { 0 };

	ARRAY_FOREACH(fragment, before)
		map_set_pointer(&earlier, (uintptr_t)fragment->extent.start, fragment);
	checkpointer->size = 0;
	plots_list(&extents);
	pool_list(&extents);
	replay_list(run, &extents);
	ARRAY_FOREACH(extent, extents)
		save_extent(checkpointer, &earlier, *extent);
	ARRAY_FOREACH(extent, checkpointer->kept)
		save_extent(checkpointer, &earlier, *extent);
	return SHELF_PUT_ARRAY(checkpointer->shelf, checkpointer->fragments);
}

static bool is_in_plot(const struct fragment *fragment)
{
	return (uintptr_t)fragment->extent.start >= SPACE_PLOTS;
}

struct error *checkpoint_restore(struct shelf *shelf, struct shelved checkpoint)
{
	_cleanup_array_ fragment_list fragments = { 0 };

	SHELF_GET_ARRAY(shelf, checkpoint, fragments);
	plots_unmap();
	ARRAY_FOREACH(fragment, fragments) {
		if (is_in_plot(fragment))
			continue;
		if (pool_provide(fragment->extent) ||
		    checksum(fragment->extent.start, fragment->extent.size) != fragment->checksum)
			shelf_get(shelf, fragment->shelved, fragment->extent.start);
	}
	TRY(plots_map());
	ARRAY_FOREACH(fragment, fragments)
		if (is_in_plot(fragment))
			shelf_get(shelf, fragment->shelved, fragment->extent.start);
	return NULL;
}
