/* What a race detector builds on: cells that split as needed, and which kinds of access conflict. */
#include "daemon/memory/word_cells.h"

#include "daemon/memory/access.h"
#include "test/unit/replay/random.h"

#define CELL_SIZE sizeof(uint64_t)

Test(word_cells, each_byte_keeps_its_cell_as_they_split_no_finer_than_accesses_need)
{
	static uint64_t model[PAGE_BYTES];
	struct page page = { 0 };

	for (int shift = COARSEST_SHIFT; shift >= 0; shift--) {
		struct word_cells *fitted = NULL;

		for (int i = 0; i < 200; i++) {
			size_t size = random_size(4) << shift, at = random_below((PAGE_BYTES - size) >> shift) << shift;
			uint64_t value = random_word();

			fitted = word_cells_fitting(&page, at, size, CELL_SIZE);
			for (size_t byte = at; byte < at + size; byte++)
				model[byte] = fitted->items[byte >> fitted->shift] = value;
		}
		cr_assert_eq(fitted->shift, (uint64_t)shift);
		for (size_t byte = 0; byte < PAGE_BYTES; byte++)
			cr_assert_eq(fitted->items[byte >> shift], model[byte], "byte %zu", byte);
	}
}

Test(word_cells, clearing_zeroes_each_cell_that_the_range_touches)
{
	struct page page = { 0 };

	word_cells_clear(&page, 0, 8, CELL_SIZE);
	cr_assert_null(page.data);

	uint64_t *items = word_cells_fitting(&page, 0, 8, CELL_SIZE)->items;
	memset(items, 1, 5 * CELL_SIZE);
	word_cells_clear(&page, 15, 17, CELL_SIZE);
	cr_expect(items[0] && !items[1] && !items[2] && !items[3] && items[4]);
}

static bool changes(enum access_kind kind)
{
	return kind != ACCESS_READ && kind != ACCESS_ATOMIC_READ;
}

static bool is_atomic(enum access_kind kind)
{
	return kind == ACCESS_ATOMIC_READ || kind == ACCESS_ATOMIC_WRITE;
}

Test(access, two_conflict_if_one_changes_memory_and_one_is_not_atomic)
{
	for (enum access_kind a = 0; a <= ACCESS_FREE; a++)
		for (enum access_kind b = 0; b <= ACCESS_FREE; b++)
			cr_expect_eq(kinds_conflict(a, b),
				     (changes(a) || changes(b)) && !(is_atomic(a) && is_atomic(b)), "%d and %d", a, b);
}
