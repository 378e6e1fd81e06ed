/* The heaps at fixed addresses. */
#include "daemon/replay/state/space.h"
#include "test/unit/replay/random.h"

#define BLOCKS 200

/* Each block is filled with a byte of its own, so one that overlaps another spoils it. */
struct test_block {
	uint8_t *bytes;
	size_t size;
};

static bool is_in_state_heap(const void *memory)
{
	_cleanup_array_ extent_list extents = { 0 };

	state_heap_list(&extents);
	ARRAY_FOREACH(extent, extents)
		if ((uintptr_t)memory - (uintptr_t)extent->start < extent->size)
			return true;
	return false;
}

static void change_block(struct test_block *block, enum heap heap, uint8_t byte)
{
	size_t size = random_size(random_below(100) ? 12 : 21);

	if (block->bytes)
		cr_assert(holds_only(block->bytes, block->size, byte));
	if (block->bytes && random_below(2)) {
		void *resized = realloc(block->bytes, size);

		cr_assert(holds_only(resized, MIN(size, block->size), byte));
		block->bytes = resized;
	} else {
		bool is_zeroed = random_below(2);

		free(block->bytes);
		block->bytes = heap_take(heap, size, is_zeroed);
		cr_assert(!is_zeroed || holds_only(block->bytes, size, 0), "%zu bytes are not zeroed", size);
	}
	cr_assert_eq((uintptr_t)block->bytes % 16, 0);
	memset(block->bytes, byte, block->size = size);
}

Test(heap, blocks_never_overlap_and_are_zeroed_when_asked_even_after_a_clearing)
{
	for (int round = 0; round < 3; round++) {
		struct test_block blocks[BLOCKS] = { 0 };

		query_heap_clear();
		replay_heap_follow(state_heap_restart(64));
		for (int change = 0; change < 5000; change++) {
			size_t i = random_below(BLOCKS);

			change_block(&blocks[i], i % 2 ? HEAP_QUERY : HEAP_REPLAY, 1 + i);
		}
		for (size_t i = 0; i < BLOCKS; i++) {
			cr_assert(holds_only(blocks[i].bytes, blocks[i].size, 1 + i));
			cr_assert_eq(is_in_state_heap(blocks[i].bytes), i % 2 == 0);
		}
	}
}

Test(heap, freed_block_is_used_again_and_zeroed_whatever_its_size)
{
	for (size_t size = 1; size < 4 << 20; size += 1 + size / 2) {
		uint8_t *first = heap_take(HEAP_QUERY, size, false), *second = heap_take(HEAP_QUERY, size, false);
		uintptr_t address = (uintptr_t)second;

		free(memset(first, 0xff, size));
		free(memset(second, 0xff, size));
		second = heap_take(HEAP_QUERY, size, true);
		cr_assert((uintptr_t)second == address && holds_only(second, size, 0), "%zu bytes", size);
	}
}

Test(heap, replay_allocates_in_the_heap_of_its_owner_and_a_block_grows_where_it_began)
{
	void *root = state_heap_restart(64);

	replay_heap_follow(root);
	void *in_state = heap_take(HEAP_REPLAY, 8, true);
	replay_heap_follow(heap_take(HEAP_QUERY, 64, true));
	void *in_query = heap_take(HEAP_REPLAY, 8, true);

	cr_expect(is_in_state_heap(realloc(in_state, 5000)));
	replay_heap_follow(root);
	cr_expect(!is_in_state_heap(realloc(in_query, 5000)));
}

Test(heap, emptying_one_leaves_the_others_alone)
{
	uint8_t *root = memset(state_heap_restart(100), 1, 100);

	query_heap_clear();
	cr_expect(holds_only(root, 100, 1));

	uint8_t *in_query = memset(heap_take(HEAP_QUERY, 100, false), 2, 100);
	cr_expect(state_heap_restart(100) == root && holds_only(root, 100, 0));
	cr_expect(holds_only(in_query, 100, 2));
}

Test(heap, fingerprint_changes_only_with_the_blocks_that_loading_keeps)
{
	uint64_t empty = program_heap_fingerprint();

	program_heap_begin();
	void *kept = xcalloc(1, 100);
	uint64_t loaded = program_heap_fingerprint();
	free(xstrdup("the path of a recording"));
	program_heap_end();
	cr_expect_neq(loaded, empty);
	cr_expect_eq(program_heap_fingerprint(), loaded);

	_cleanup_free_ void *later = xcalloc(1, 100);
	heap_take(HEAP_QUERY, 100, true);
	state_heap_restart(100);
	cr_expect_eq(program_heap_fingerprint(), loaded);

	free(kept);
	cr_expect_eq(program_heap_fingerprint(), empty);
}
