/* Fibers and their forks. */
#include "daemon/replay/state/fiber.h"

#include "proto/prelog.h"
#include "test/unit/replay/random.h"

#define FIBERS 12
#define DEPTH 5

static volatile uint64_t given, total;
static volatile uint64_t *volatile outermost;

/* Yields at a depth that depends on `given`, and then adds the next that it is given to a local of its caller's. */
static __attribute__((noinline)) void add_below(volatile uint64_t *sum, unsigned depth)
{
	volatile uint64_t inner = 0;

	if (depth) {
		add_below(&inner, depth - 1);
	} else {
		fiber_yield();
		inner = given;
	}
	*sum += inner;
}

static void add_for_ever(void)
{
	volatile uint64_t sum = 0;

	for (outermost = &sum;; total = sum)
		add_below(&sum, given % DEPTH);
}

static struct fiber *start_adding(void)
{
	struct fiber *fiber;

	assert_ok(fiber_new(&fiber, add_for_ever));
	fiber_resume(fiber);
	return fiber;
}

static uint64_t add(struct fiber *fiber, uint64_t number)
{
	given = number;
	fiber_resume(fiber);
	return total;
}

Test(fiber, fork_goes_on_from_the_same_point_with_its_own_frames)
{
	struct fiber *fibers[FIBERS];
	uint64_t sums[FIBERS] = { 0 };

	for (size_t i = 0; i < FIBERS; i++)
		fibers[i] = start_adding();
	for (int turn = 0; turn < 3000; turn++) {
		size_t i = random_below(FIBERS), other = random_below(FIBERS);
		uint64_t number = random_below(1000);

		if (i != other && !random_below(8)) {
			bool forks = random_below(4);

			fiber_free(fibers[i]);
			fibers[i] = forks ? fiber_fork(fibers[other]) : start_adding();
			sums[i] = forks ? sums[other] : 0;
		} else {
			cr_assert_eq(add(fibers[i], number), sums[i] += number, "turn %d", turn);
		}
	}
}

Test(fiber, frames_can_be_read_while_a_fork_has_the_stack)
{
	struct fiber *parent = start_adding(), *child = fiber_fork(parent);
	_cleanup_array_ extent_list extents = { 0 };

	add(parent, 7);
	add(child, 9);
	cr_expect_eq(*(const uint64_t *)fiber_find(parent, (const void *)outermost), 7);
	cr_expect_eq(*(const uint64_t *)fiber_find(child, (const void *)outermost), 9);

	cr_assert(fiber_reach(parent));
	cr_expect_eq(*outermost, 7);
	fiber_list(child, &extents);
	cr_assert_eq(extents.count, 0);
	fiber_list(parent, &extents);
	cr_assert_eq(extents.count, 1);
	cr_expect_lt((uintptr_t)outermost - (uintptr_t)extents.items[0].start, extents.items[0].size);
}

Test(fiber, stack_is_released_with_its_last_fork)
{
	struct fiber *parent = start_adding(), *child = fiber_fork(parent);
	volatile uint64_t *shared = outermost;

	fiber_free(parent);
	start_adding();
	cr_expect_neq(outermost, shared);
	fiber_free(child);
	start_adding();
	cr_expect_eq(outermost, shared);
}

/* In both MXCSR and the x87 control word. */
#define ROUND_TO_ZERO (FLOAT_MODE_DEFAULT | 0x6000 | 0xc00 << 16)

static void round_to_zero(void)
{
	for (;;) {
		total = fiber_swap_float_mode(ROUND_TO_ZERO);
		fiber_yield();
	}
}

Test(fiber, each_has_its_own_float_mode)
{
	struct fiber *fiber;

	fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	assert_ok(fiber_new(&fiber, round_to_zero));
	fiber_resume(fiber);
	cr_expect_eq(total, FLOAT_MODE_DEFAULT);
	cr_expect_eq(fiber_swap_float_mode(FLOAT_MODE_DEFAULT), FLOAT_MODE_DEFAULT);
	fiber_resume(fiber);
	cr_expect_eq(total, ROUND_TO_ZERO);
}
