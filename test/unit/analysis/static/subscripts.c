/*
 * Compares the subscript tests with brute force. Each generated loop has one or two collapsed counters and a loop
 * inside, all with small bounds, and two references whose offsets are linear in those.
 */
#include "daemon/analysis/loops/subscripts.h"

#include <criterion/criterion.h>

#define SEEDS 5000
#define INNER 2 /* the index of the inner loop's counter, after those of the parallel loop */

struct linear_access {
	int64_t weights[INNER + 1], constant, size;
};

struct small_loop {
	size_t counter_count;
	int64_t last[INNER + 1]; /* each counter starts at 0 */
	uint32_t safe_length;
	struct linear_access accesses[2];
};

static int pick(unsigned *state, int low, int high)
{
	return low + rand_r(state) % (high - low + 1);
}

static struct small_loop generate(unsigned *state)
{
	struct small_loop loop = { pick(state, 1, INNER), { pick(state, 0, 5), pick(state, 0, 3), pick(state, 0, 3) } };

	if (loop.counter_count == 1) {
		loop.last[1] = 0;
		loop.safe_length = pick(state, 0, 3);
	}
	for (struct linear_access *access = loop.accesses; access < loop.accesses + 2; access++)
		*access = (struct linear_access){ { 4 * pick(state, -8, 8), 4 * pick(state, -4, 4),
						    4 * pick(state, -1, 2) },
						  pick(state, -12, 12),
						  1 << pick(state, 0, 3) };
	if (pick(state, 0, 1))
		memcpy(loop.accesses[1].weights, loop.accesses[0].weights, sizeof(loop.accesses[0].weights));
	return loop;
}

static symbol_id add_symbol(struct loop_model *model, enum symbol_kind kind, struct polynomial last)
{
	ARRAY_PUSH(model->symbols, (struct loop_symbol){ kind, .high = last, .is_exact = kind != SYMBOL_INVARIANT });
	return 2 * model->symbols.count;
}

static void build_model(const struct small_loop *loop, struct loop_model *model, struct loop_reference references[2])
{
	for (size_t i = 0; i <= INNER; i++) {
		if (i >= loop->counter_count && i != INNER)
			continue;

		symbol_id id =
			add_symbol(model, i == INNER ? SYMBOL_INNER : SYMBOL_COUNTER, poly_number(loop->last[i]));
		if (i != INNER)
			model->counters[model->counter_count++] = id;
		for (size_t k = 0; k < 2; k++)
			references[k].address.offset =
				poly_add(references[k].address.offset, loop->accesses[k].weights[i], poly_symbol(id));
	}
	for (size_t k = 0; k < 2; k++) {
		references[k].address.offset = poly_plus(references[k].address.offset, loop->accesses[k].constant);
		references[k].size = loop->accesses[k].size;
	}
}

static int64_t offset_at(const struct linear_access *access, const int64_t *counters, int64_t inner)
{
	return access->weights[0] * counters[0] + access->weights[1] * counters[1] + access->weights[INNER] * inner +
	       access->constant;
}

/* Whether the first iteration is the earlier, the two may run at once, and their accesses share a byte. */
static bool iterations_conflict(const struct small_loop *loop, const int64_t *first, const int64_t *second)
{
	int64_t distance = (second[0] - first[0]) * (loop->last[1] + 1) + second[1] - first[1];

	if (distance <= 0 || (loop->safe_length && distance >= loop->safe_length))
		return false;
	for (int64_t i = 0; i <= loop->last[INNER]; i++) {
		for (int64_t k = 0; k <= loop->last[INNER]; k++) {
			int64_t a = offset_at(&loop->accesses[0], first, i),
				b = offset_at(&loop->accesses[1], second, k);

			if (a < b + loop->accesses[1].size && b < a + loop->accesses[0].size)
				return true;
		}
	}
	return false;
}

static bool any_iterations_conflict(const struct small_loop *loop)
{
	int64_t row = loop->last[1] + 1, count = (loop->last[0] + 1) * row;

	for (int64_t a = 0; a < count; a++)
		for (int64_t b = 0; b < count; b++)
			if (iterations_conflict(loop, (int64_t[]){ a / row, a % row }, (int64_t[]){ b / row, b % row }))
				return true;
	return false;
}

static bool is_real_conflict(const struct small_loop *loop, const int64_t *first, const int64_t *second)
{
	for (size_t i = 0; i < INNER; i++)
		if (MIN(first[i], second[i]) < 0 || MAX(first[i], second[i]) > loop->last[i])
			return false;
	return iterations_conflict(loop, first, second);
}

/* find_conflict() tries only the first two values of such a counter, and so may miss a conflict. */
static bool ignores_a_counter(const struct small_loop *loop)
{
	for (size_t i = 0; i < loop->counter_count; i++)
		if (!loop->accesses[0].weights[i] || !loop->accesses[1].weights[i])
			return true;
	return false;
}

Test(subscripts, independence_and_conflicts_are_those_of_brute_force)
{
	unsigned free_of_conflict = 0, proved = 0;

	for (unsigned seed = 1, state = 1; seed <= SEEDS; seed++) {
		struct small_loop loop = generate(&state);
		struct loop_model model = { .loop = &(struct omp_loop){ .safe_length = loop.safe_length },
					    .is_simd_only = loop.safe_length };
		struct loop_reference references[2] = { 0 };
		int64_t counters[2][COUNTERS_MAX] = { 0 };
		bool conflicts = any_iterations_conflict(&loop);

		build_model(&loop, &model, references);
		bool is_proved = are_independent(&model, &references[0], &references[1]);
		bool is_found = find_conflict(&model, &references[0], &references[1], counters);

		cr_assert(!(conflicts && is_proved), "round %u", seed);
		cr_assert(!is_found || is_real_conflict(&loop, counters[0], counters[1]), "round %u", seed);
		cr_assert(is_found || !conflicts || ignores_a_counter(&loop), "round %u", seed);
		free_of_conflict += !conflicts;
		proved += is_proved;
		ARRAY_FREE(model.symbols);
	}
	cr_assert_gt(free_of_conflict, SEEDS / 4);
	cr_assert_lt(free_of_conflict, SEEDS * 3 / 4);
	cr_assert_gt(proved, free_of_conflict * 3 / 4, "only %u of %u were proved", proved, free_of_conflict);
}

/* `a[i * n + j]` for j from 0 to n + `excess` - 1, in a loop over i whose bound is not known. */
static bool rows_are_independent(int64_t excess)
{
	struct loop_model model = { .loop = &(struct omp_loop){ 0 }, .counter_count = 1 };
	struct polynomial n = poly_symbol(add_symbol(&model, SYMBOL_INVARIANT, POLY_UNKNOWN));
	struct polynomial i = poly_symbol(model.counters[0] = add_symbol(&model, SYMBOL_COUNTER, POLY_UNKNOWN));
	struct polynomial j = poly_symbol(add_symbol(&model, SYMBOL_INNER, poly_plus(n, excess - 1)));
	struct loop_reference element = { .address.offset = poly_add(poly_multiply(i, n), 1, j), .size = 1 };
	bool result = are_independent(&model, &element, &element);

	ARRAY_FREE(model.symbols);
	return result;
}

Test(subscripts, rows_of_unknown_length_are_independent_unless_one_runs_into_the_next)
{
	cr_assert(rows_are_independent(0));
	cr_assert(!rows_are_independent(1));
}
