/* Steps come out of the trace as they went in. */
#include "daemon/trace/trace.h"

#include "test/unit/replay/random.h"

#define SITES 3000

static struct blob_store store;

/* The steps as the tracer writes them down, and where each starts. */
static ARRAY(uint64_t) words;
static ARRAY(size_t) starts;

/* One for each way that the coder has to store a cause. */
static uint64_t random_cause(uint64_t number, uint32_t site)
{
	switch (random_below(4) ? site % 6 : random_below(6)) {
	case 0:
		return 0;
	case 1:
		return number - 1;
	case 2:
		return MIN(site, number - 1);
	case 3:
		return number - 1 - random_below(MIN(number, 300));
	case 4:
		return number >> 32 ? (1ull << 31) * random_below(3) : 0; /* at the edge of a 32-bit difference */
	default:
		return random_below(number);
	}
}

/* Control mostly goes round a loop, and at times leaps. */
static void make_steps(uint64_t after, size_t count)
{
	uint32_t site = 1;

	words.count = starts.count = 0;
	for (uint64_t number = after + 1; number <= after + count; number++) {
		site = random_below(20) ? (site & ~7u) | (site + 1 + !random_below(5)) % 8 : random_below(SITES);

		size_t causes = random_below(500) ? site % 5 : random_below(40);
		ARRAY_PUSH(starts, words.count);
		ARRAY_PUSH(words, step_head(site % 100 ? site : UINT32_MAX - site, site % (STEP_SOURCE + 1), causes));
		while (causes--)
			ARRAY_PUSH(words, random_cause(number, site));
	}
	ARRAY_PUSH(starts, words.count);
}

static struct trace *append_in_batches(uint64_t after)
{
	struct trace *trace = trace_new(&store, after);

	for (size_t done = 0, count; done < starts.count - 1; done += count) {
		count = random_size(14);
		count = MIN(count, starts.count - 1 - done);
		trace_append(trace, words.items + starts.items[done], words.items + starts.items[done + count]);
		cr_assert_eq(trace_length(trace), after + done + count);
	}
	trace_close(trace);
	return trace;
}

static void expect_step(struct trace *trace, uint64_t after, size_t index)
{
	struct step step = trace_get(trace, after + 1 + index);
	const uint64_t *wanted = words.items + starts.items[index];

	if (step_head(step.site, step.kind, step.cause_count) != wanted[0] ||
	    memcmp(step.causes, wanted + 1, step.cause_count * sizeof(*wanted)))
		cr_assert_fail("step %zu after %ju differs", index + 1, after);
}

static void expect_steps(struct trace *trace, uint64_t after)
{
	for (size_t i = starts.count - 1; i--;)
		expect_step(trace, after, i);
	for (int leap = 0; leap < 8; leap++)
		expect_step(trace, after, random_below(starts.count - 1));
}

Test(trace, random_steps_come_back_over_several_blocks_also_once_saved_and_loaded)
{
	static const struct {
		uint64_t after, count;
	} cases[] = { { 0, 1 }, { 0, TRACE_BLOCK_STEPS }, { (1ull << 40) + 5, 2 * TRACE_BLOCK_STEPS + 1000 } };

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		make_steps(cases[i].after, cases[i].count);

		_cleanup_(trace_freep) struct trace *trace = append_in_batches(cases[i].after);
		_cleanup_(trace_freep) struct trace *loaded = trace_new(&store, cases[i].after);
		expect_steps(trace, cases[i].after);
		trace_load(loaded, trace_save(trace), trace_length(trace));
		expect_steps(loaded, cases[i].after);
	}
}

Test(trace, block_has_room_for_a_shape_to_each_step)
{
	for (uint32_t site = 1; site <= TRACE_BLOCK_STEPS + 10; site++) {
		ARRAY_PUSH(starts, words.count);
		ARRAY_PUSH(words, step_head(site, STEP_WRITE, 1));
		ARRAY_PUSH(words, site / 2);
	}
	ARRAY_PUSH(starts, words.count);

	_cleanup_(trace_freep) struct trace *trace = append_in_batches(0);
	expect_steps(trace, 0);
}

Test(trace, regular_loop_takes_under_a_bit_a_step)
{
	for (uint64_t number = 1; number <= TRACE_BLOCK_STEPS; number++) {
		ARRAY_PUSH(starts, words.count);
		ARRAY_PUSH(words, step_head(1 + number % 7, STEP_SCALAR, 2));
		ARRAY_PUSH(words, number > 1);
		ARRAY_PUSH(words, number > 1000 ? number - 1000 : 0);
	}
	ARRAY_PUSH(starts, words.count);

	_cleanup_(trace_freep) struct trace *trace = append_in_batches(0);
	expect_steps(trace, 0);
	cr_expect_lt(trace_size(trace), TRACE_BLOCK_STEPS / 8);
}

Test(trace, site_is_flagged_if_it_took_a_step_in_a_full_block_or_in_the_one_in_hand)
{
	_cleanup_(trace_freep) struct trace *trace = trace_new(&store, 0);
	bool flags[5] = { 0 };

	trace_flag_sites(trace, flags);
	for (size_t i = 0; i <= TRACE_BLOCK_STEPS; i++) {
		uint64_t head = step_head(i < TRACE_BLOCK_STEPS ? 1 : 3, STEP_BRANCH, 0);

		trace_append(trace, &head, &head + 1);
	}
	trace_flag_sites(trace, flags);
	cr_expect(!memcmp(flags, (bool[5]){ [1] = true, [3] = true }, sizeof(flags)));
}
