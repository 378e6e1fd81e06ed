/* The shared helpers: maps, arrays, cursors and errors. */
#include <errno.h>

#include "common/array.h"
#include "common/cursor.h"
#include "common/install.h"
#include "common/map.h"
#include "test/unit/common/support.h"

Test(map, agrees_with_a_plain_table_through_sets_and_removals)
{
	_cleanup_(map_clear) struct map map = { 0 };
	uint64_t table[256] = { 0 };
	size_t present = 0, visited = 0, wrong = 0;

	for (uint64_t step = 0; step < 20000; step++) {
		uint64_t key = noise_at(1, step);

		table[key] = noise_at(2, step) % 2 ? step : 0;
		map_set(&map, key << 56, table[key]);
		for (uint64_t other = 0; other < COUNT_OF(table); other++)
			wrong += map_get(&map, other << 56) != table[other];
	}
	for (size_t key = 0; key < COUNT_OF(table); key++)
		present += table[key] != 0;
	MAP_FOREACH(entry, &map)
		visited++;
	cr_assert_eq(wrong, 0);
	cr_assert_eq(map.count, present);
	cr_assert_eq(visited, present);
}

Test(array, can_push_its_own_item_while_it_moves)
{
	_cleanup_array_ ARRAY(int) numbers = { 0 };

	ARRAY_PUSH(numbers, 0);
	for (int i = 0; i < 1000; i++)
		ARRAY_PUSH(numbers, ARRAY_LAST(numbers) + 1);
	cr_assert_eq(numbers.count, 1001);
	cr_assert_eq(ARRAY_LAST(numbers), 1000);
}

Test(array, growing_zeroes_what_was_popped)
{
	_cleanup_array_ ARRAY(int) numbers = { 0 };

	ARRAY_PUSH(numbers, 7);
	ARRAY_PUSH(numbers, 8);
	cr_assert_eq(ARRAY_POP(numbers), 8);
	ARRAY_GROW(numbers, 2);
	cr_assert(numbers.items[0] == 7 && numbers.items[1] == 0);
}

Test(cursor, reads_varints_and_signed_deltas)
{
	static const uint8_t bytes[] = { 0xac, 0x02, 0x05, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01 };
	struct cursor in = cursor_over(bytes, sizeof(bytes));
	uint64_t value;

	assert_ok(cursor_varint(&in, &value));
	cr_assert_eq(value, 300);
	assert_ok(cursor_delta(&in, &value));
	cr_assert_eq(value, 297);
	assert_ok(cursor_varint(&in, &value));
	cr_assert_eq(value, UINT64_MAX);
	cr_assert_eq(cursor_left(&in), 0);
}

Test(cursor, refuses_to_pass_the_end)
{
	static const uint8_t bytes[] = { 0x80, 0x80 };
	struct cursor in = cursor_over(bytes, sizeof(bytes));
	const uint8_t *view;
	uint64_t value;

	assert_error(cursor_view(&in, &view, 3), ERROR_FORMAT, "only 2 are left");
	assert_error(cursor_view(&in, &view, SIZE_MAX), ERROR_FORMAT, "only 2 are left");
	assert_error(cursor_varint(&in, &value), ERROR_FORMAT, "cut short");
}

Test(error, wrapping_adds_context_and_keeps_the_code)
{
	assert_error(error_wrap(error_errno(EACCES, "cannot open %s", "a"), "step %d", 2), ERROR_PERMISSION,
		     "step 2: cannot open a: Permission denied");
	cr_assert_null(error_wrap(NULL, "nothing"));
}

Test(install, a_missing_private_file_is_named)
{
	char *path;

	assert_error(install_find("no-such-part", &path), ERROR_NOT_FOUND, "no-such-part");
}
