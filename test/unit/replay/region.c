/* Regions, which hold the stacks and the mirrors. */
#include "daemon/replay/state/space.h"
#include "test/unit/replay/random.h"

#define SIZE (64 << 10)

static uint8_t *take_and_fill(uint8_t byte)
{
	uint8_t *region;

	assert_ok(region_take(&region, SIZE, "a test"));
	cr_assert(is_in_region(region) && holds_only(region, SIZE, 0));
	return memset(region, byte, SIZE);
}

Test(region, lowest_free_one_is_taken_and_starts_as_zeros)
{
	uint8_t *first = take_and_fill(1), *second = take_and_fill(2), *third = take_and_fill(3);

	cr_expect(second == first + REGION_SIZE && third == second + REGION_SIZE);
	region_release(first);
	region_release(second);
	cr_expect_eq(take_and_fill(4), first);
	cr_expect_eq(take_and_fill(5), second);
	cr_expect(holds_only(third, SIZE, 3));
	cr_expect(!is_in_region(&first) && !is_in_region(heap_take(HEAP_QUERY, 1, false)));
}

Test(region, one_whose_addresses_are_in_use_is_passed_over)
{
	uint8_t *first = take_and_fill(1);

	region_release(first);
	cr_assert(space_map((uintptr_t)first, SIZE));
	memset(first, 2, SIZE);
	cr_expect(!space_map((uintptr_t)first, SIZE));
	cr_expect_eq(take_and_fill(3), first + REGION_SIZE);
	cr_expect(holds_only(first, SIZE, 2));
}
