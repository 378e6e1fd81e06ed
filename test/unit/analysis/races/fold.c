/* Folds the names of array elements. */
#include "daemon/analysis/fold.h"

#include <criterion/criterion.h>

#include "common/memory.h"

Test(fold, names_have_one_shape_if_only_their_indexes_differ)
{
	cr_assert_eq(name_shape("a[1].id"), name_shape("a[20..31].id"));
	cr_assert_neq(name_shape("a[1].id"), name_shape("a[1].key"));
	cr_assert_neq(name_shape("a[1]"), name_shape("a[1][1]"));
	cr_assert_neq(name_shape("a[i]"), name_shape("a[1]"));
	cr_assert_neq(name_shape("a1"), name_shape("a2"));
}

Test(fold, each_index_becomes_the_range_of_all_that_were_folded)
{
	for (unsigned seed = 0; seed < 500; seed++) {
		unsigned random = seed, low[2] = { ~0u, ~0u }, high[2] = { 0, 0 };
		_cleanup_free_ char *folded = NULL;
		char ranges[2][32], name[96];

		for (unsigned count = 1 + seed % 4; count--;) {
			unsigned indexes[2] = { rand_r(&random) % 3, rand_r(&random) % 2000 };

			snprintf(name, sizeof(name), "grid[%u]->row[%u].x", indexes[0], indexes[1]);
			folded = folded ?: xstrdup(name);
			name_fold(&folded, name);
			for (size_t i = 0; i < 2; i++) {
				low[i] = MIN(low[i], indexes[i]);
				high[i] = MAX(high[i], indexes[i]);
			}
		}
		for (size_t i = 0; i < 2; i++)
			snprintf(ranges[i], sizeof(ranges[i]), low[i] == high[i] ? "%u" : "%u..%u", low[i], high[i]);
		snprintf(name, sizeof(name), "grid[%s]->row[%s].x", ranges[0], ranges[1]);
		cr_assert_str_eq(folded, name, "seed %u", seed);
	}
}

Test(fold, brackets_that_hold_no_number_stay_as_they_are)
{
	_cleanup_free_ char *folded = xstrdup("map[key][4..6]");

	name_fold(&folded, "map[key][1..2]");
	cr_assert_str_eq(folded, "map[key][1..6]");
}
