/* Walks back through all that some steps depend on, which may be most of a long run. So a step gets one bit. */
#include "daemon/analysis/flowback/walk.h"

/* The steps of one block, in one thread, that are not in their groups' counts yet. A shape is a site with a kind. */
struct counts {
	uint32_t by_shape[TRACE_BLOCK_STEPS + 1];
	uint16_t shapes[TRACE_BLOCK_STEPS + 1];
	size_t shape_count;
};

static inline void reach(uint64_t *reached, uint64_t step)
{
	reached[step / 64] |= 1ull << step % 64;
}

static void add_to_groups(struct step_walk *walk, const struct trace_block *block, struct counts *counts,
			  uint32_t thread)
{
	while (counts->shape_count) {
		uint16_t shape = counts->shapes[--counts->shape_count];
		uint64_t head = block->heads.items[shape];
		uint32_t group = walk_find_group(walk, thread, head_site(head), head_kind(head));

		walk->groups.items[group - 1].count += TAKE(counts->by_shape[shape], 0);
	}
}

/* From `last` down to `first`, both in the block. */
static void walk_part(struct step_walk *walk, const struct trace_block *block, struct counts *counts, uint64_t first,
		      uint64_t last)
{
	uint64_t *reached = walk->reached, base = block->first;
	const uint64_t *causes = block->causes.items;
	size_t skipped = walk->is_data_only;

	for (uint64_t number = last; number >= first; number--) {
		size_t index = number - base;

		if (!(reached[number / 64] >> number % 64 & 1))
			continue;
		if (unlikely(!counts->by_shape[block->shapes[index]]++))
			counts->shapes[counts->shape_count++] = block->shapes[index];
		for (size_t i = block->starts[index] + skipped, end = block->starts[index + 1]; i < end; i++)
			reach(reached, causes[i]);
	}
}

/* Returns the step before the block's first. */
static uint64_t walk_block(struct step_walk *walk, struct counts *counts, uint64_t last)
{
	const struct trace_block *block = trace_block_of(walk->trace, last);

	for (const struct step_range *range = shadow_step_range_of(walk->shadow, last);; range--) {
		uint64_t first = MAX(range->first_step, block->first);

		walk_part(walk, block, counts, first, last);
		if (first == block->first || range[-1].thread != range->thread)
			add_to_groups(walk, block, counts, range->thread);
		if (first == block->first)
			return first - 1;
		last = first - 1;
	}
}

/* The highest step up to `last` that has been reached, or 0. */
static uint64_t last_reached(const struct step_walk *walk, uint64_t last)
{
	uint64_t word = last / 64, bits = walk->reached[word] & (UINT64_MAX >> (63 - last % 64));

	while (!bits && word)
		bits = walk->reached[--word];
	return bits ? word * 64 + 63 - __builtin_clzll(bits) : 0;
}

void walk_back_whole(struct step_walk *walk, const uint64_t *steps, size_t count)
{
	_cleanup_free_ struct counts *counts = NEW(struct counts);

	walk->reached = xcalloc(walk->length / 64 + 1, sizeof(uint64_t));
	for (size_t i = 0; i < count; i++)
		reach(walk->reached, steps[i]);
	for (uint64_t last = walk->length; (last = last_reached(walk, last)); last = walk_block(walk, counts, last))
		walk->query->progress("following dependences", walk->length - last, walk->length);
}
