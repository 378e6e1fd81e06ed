/* The table of blocks, against an array that names the block of each byte. */
#include "daemon/memory/objects.h"

#include "test/unit/memory/fixture.h"
#include "test/unit/replay/random.h"

#define BASE 0x10000
#define SPAN 2000

static struct objects objects;

/* For each byte, the range of its block. */
typedef struct range block_model[SPAN];

static void start(void)
{
	fixture_start();
	OBSERVE(&fixture_options, sync, &objects_observer, &objects);
}

TestSuite(objects, .init = start);

static void allocate_at_random(block_model model)
{
	size_t size = random_size(7), at = random_below(SPAN - size + 1);

	for (size_t i = at; i < at + size; i++) {
		struct range old = model[i];

		memset(model + old.address, 0, old.size * sizeof(*model));
	}
	for (size_t i = at; i < at + size; i++)
		model[i] = (struct range){ at, size };
	fixture_event(EVENT_ALLOCATE, BASE + at, size, false);
}

static void expect_blocks(const block_model model)
{
	for (size_t i = 0; i < SPAN; i++) {
		const struct block *block = objects_block_at(&objects, BASE + i);

		if (block ? block->address != BASE + model[i].address || block->size != model[i].size : model[i].size)
			cr_assert_fail("byte %zu is in the wrong block", i);
	}
}

Test(objects, block_replaces_all_that_it_overlaps_in_its_own_process)
{
	static block_model models[2];
	struct thread *threads[2] = { replay_thread() };

	for (int i = 0; i < 300; i++)
		allocate_at_random(models[0]);
	threads[1] = fixture_fork();
	memcpy(models[1], models[0], sizeof(block_model));
	for (int round = 0; round < 100; round++) {
		fixture_switch(threads[round % 2]);
		expect_blocks(models[round % 2]);
		for (int i = 0; i < 30; i++)
			allocate_at_random(models[round % 2]);
	}
}

Test(objects, freed_block_stays_with_its_freer_until_its_addresses_are_used_again)
{
	struct function function = { 0 };
	struct frame frame = { .function = &function, .site = 1 };

	now.frame = &frame;
	fixture_event(EVENT_ALLOCATE, BASE, 32, true);
	frame.site = 2;
	fixture_event(EVENT_FREE, BASE + 8, true, 0);
	cr_expect_null(objects_block_at(&objects, BASE)->freer);
	fixture_event(EVENT_FREE, BASE, true, 0);

	const struct block *block = objects_block_at(&objects, BASE + 31);
	cr_expect(block->is_zeroed && block->path->site == 1 && block->freer->site == 2);

	frame.site = 3;
	fixture_event(EVENT_ALLOCATE, BASE, 32, false);
	block = objects_block_at(&objects, BASE);
	cr_expect(!block->is_zeroed && block->path->site == 3 && !block->freer);
}

Test(objects, other_threads_have_no_locals_once_the_replay_has_finished)
{
	static const struct stream_info first = { .pid = 1, .tid = 1 }, second = { .pid = 1, .tid = 2 };
	struct thread asked = *replay_thread();

	replay_thread()->stream = &first;
	asked.stream = &second;
	replay_select(now.replay, &asked);
	cr_expect_eq(objects_find(&objects, BASE).size, 0);
}
