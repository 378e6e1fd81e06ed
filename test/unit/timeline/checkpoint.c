/* Checkpoints of a state that the tests change at random. */
#define HEAP HEAP_REPLAY /* as in the folders whose memory a checkpoint holds */

#include "daemon/timeline/checkpoint.h"

#include "common/checksum.h"
#include "daemon/replay/replay_private.h"
#include "test/unit/replay/random.h"

#define BLOCKS 64
#define CHECKPOINTS 12

static struct test_state {
	struct replay replay;
	ARRAY(uint64_t) numbers;
	struct map map;
	struct extent blocks[BLOCKS]; /* each is filled with one byte */
} *state;

static struct blob_store store;
static struct checkpointer checkpointer = { &store };

static void restart(void)
{
	state = state_heap_restart(sizeof(*state));
	replay_select(&state->replay, NULL);
}

TestSuite(checkpoint, .init = restart);

static struct blob_ref take(void)
{
	return checkpoint_take(&checkpointer, &state->replay);
}

static void replace_block(struct extent *block)
{
	size_t size = random_below(150) ? random_size(14) : (1 << 20) + random_below(1000);

	free(block->start);
	*block = (struct extent){ xcalloc(size, 1), size };
	cr_assert(holds_only(block->start, size, 0), "%zu bytes are not zeroed", size);
	memset(block->start, 1 + (int)random_below(255), size);
}

static void change_state(void)
{
	for (int change = 0; change < 100; change++) {
		ARRAY_PUSH(state->numbers, random_word());
		state->numbers.items[random_below(state->numbers.count)]++;
		map_set(&state->map, random_below(2000), random_below(3));
		replace_block(&state->blocks[random_below(BLOCKS)]);
	}
	if (!random_below(5))
		ARRAY_FREE(state->numbers);
}

/* It follows the pointers, and so owes nothing to the heap's own list of what it holds. */
static uint64_t digest_of_state(void)
{
	uint64_t digest = checksum(state, sizeof(*state));

	ARRAY_FOREACH(number, state->numbers)
		digest = hash_mix(digest, *number);
	for (uint64_t key = 0; key < 2000; key++)
		digest = hash_mix(digest, map_get(&state->map, key));
	for (const struct extent *block = state->blocks; block < state->blocks + BLOCKS; block++) {
		if (!block->start)
			continue;
		cr_assert(holds_only(block->start, block->size, *(uint8_t *)block->start), "blocks overlap");
		digest = hash_mix(digest, *(uint8_t *)block->start);
	}
	return digest;
}

Test(checkpoint, any_is_restored_exactly_in_any_order_and_allocation_goes_on)
{
	struct blob_ref checkpoints[CHECKPOINTS];
	uint64_t digests[CHECKPOINTS];

	for (size_t i = 0; i < CHECKPOINTS; i++) {
		digests[i] = digest_of_state();
		checkpoints[i] = take();
		change_state();
	}
	for (int round = 0; round < 40; round++) {
		size_t i = random_below(CHECKPOINTS), replaced = random_below(CHECKPOINTS);

		/* A worker that has only loaded the index starts from an empty heap. */
		if (round % 8 == 0)
			restart();
		assert_ok(checkpoint_restore(&store, checkpoints[i]));
		cr_assert_eq(digest_of_state(), digests[i], "round %d", round);
		change_state();
		if (round % 3 == 0) {
			digests[replaced] = digest_of_state();
			checkpoints[replaced] = take();
		}
	}
}

Test(checkpoint, restoring_leaves_the_other_heaps_alone)
{
	uint8_t *in_query = heap_take(HEAP_QUERY, 100, true), *in_state = xcalloc(100, 1);
	_cleanup_free_ uint8_t *in_libc = heap_take(HEAP_LIBC, 100, true);

	program_heap_begin();
	uint8_t *in_program = xcalloc(100, 1);
	program_heap_end();

	struct blob_ref checkpoint = take();
	uint8_t *later = heap_take(HEAP_QUERY, 100, true);
	in_query[0] = in_libc[0] = in_program[0] = in_state[0] = later[0] = 1;
	assert_ok(checkpoint_restore(&store, checkpoint));
	cr_expect(in_query[0] && in_libc[0] && in_program[0] && later[0] && !in_state[0]);
	cr_expect_neq(heap_take(HEAP_QUERY, 100, true), later);
}

Test(checkpoint, what_has_not_changed_is_not_stored_again)
{
	size_t size = 1 << 20;
	uint8_t *bytes = xcalloc(size, 1);

	fill_with_noise(bytes, size, 1);
	take();
	uint64_t first = blob_store_size(&store);
	bytes[size / 2]++;
	take();
	cr_expect_gt(first, size);
	cr_expect_lt(blob_store_size(&store) - first, size / 50);
}

static volatile unsigned last_count;

static void count_turns(void)
{
	for (volatile unsigned count = 1;; count++) {
		last_count = count;
		fiber_yield();
	}
}

Test(checkpoint, stream_that_has_ended_since_gets_its_stack_and_mirror_back)
{
	struct stream_replay *stream = NEW(struct stream_replay);
	const uint32_t early = 0x1000, late = 0xf0000000;

	state->replay.scheduler = NEW(struct scheduler);
	state->replay.scheduler->paused = stream;
	assert_ok(mirror_new(&stream->saved.mirror));
	assert_ok(fiber_new(&stream->fiber, count_turns));

	uint8_t *mirror = stream->saved.mirror;
	mirror[early] = 7;
	mirror_flag_write(mirror, early, 1);
	fiber_resume(stream->fiber);
	struct blob_ref checkpoint = take();

	for (int has_ended = 0; has_ended < 2; has_ended++) {
		mirror[early] = mirror[late] = 9;
		mirror_flag_write(mirror, late, 1);
		fiber_resume(stream->fiber);
		if (has_ended) {
			fiber_free(stream->fiber);
			mirror_free(mirror);
		}
		assert_ok(checkpoint_restore(&store, checkpoint));
		fiber_resume(stream->fiber);
		cr_expect(last_count == 2 && mirror[early] == 7 && mirror[late] == 0);
	}
}
