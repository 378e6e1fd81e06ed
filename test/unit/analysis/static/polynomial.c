/* Compares the algebra of generated polynomials with the arithmetic of their values. */
#include "daemon/analysis/loops/polynomial.h"

#include <criterion/criterion.h>
#include <stdlib.h>

#define SEEDS 2000
#define SYMBOLS 3

static int pick(unsigned *state, int low, int high)
{
	return low + rand_r(state) % (high - low + 1);
}

/* Up to three terms, of degree two at most, so that a product of two still fits. */
static struct polynomial generate(unsigned *state)
{
	struct polynomial sum = { 0 };

	for (int terms = pick(state, 0, 3); terms--;) {
		struct polynomial term = poly_number(1);

		for (int degree = pick(state, 0, 2); degree--;)
			term = poly_multiply(term, poly_symbol(pick(state, 1, SYMBOLS)));
		sum = poly_add(sum, pick(state, -5, 5), term);
	}
	return sum;
}

/* `values` is by symbol. That of symbol 0, which is none, must be 1. */
static int64_t value_at(struct polynomial polynomial, const int64_t *values)
{
	int64_t sum = 0;

	cr_assert(!polynomial.is_unknown);
	for (unsigned i = 0; i < polynomial.count; i++) {
		int64_t product = polynomial.terms[i].coefficient;

		for (unsigned k = 0; k < DEGREE_MAX; k++)
			product *= values[polynomial.terms[i].symbols[k]];
		sum += product;
	}
	return sum;
}

Test(polynomial, operations_agree_with_arithmetic)
{
	for (unsigned seed = 1, state = 1; seed <= SEEDS; seed++) {
		int64_t values[SYMBOLS + 1] = { 1, pick(&state, -9, 9), pick(&state, -9, 9), pick(&state, -9, 9) };
		struct polynomial a = generate(&state), b = generate(&state), rest;
		int64_t x = value_at(a, values), y = value_at(b, values);

		cr_assert_eq(value_at(poly_add(a, -3, b), values), x - 3 * y, "round %u", seed);
		cr_assert_eq(value_at(poly_multiply(a, b), values), x * y, "round %u", seed);

		struct polynomial factor = poly_factor(a, 2, &rest);
		cr_assert_eq(value_at(factor, values) * values[2] + value_at(rest, values), x, "round %u", seed);
		cr_assert_eq(poly_factor(rest, 2, &factor).count, 0, "round %u", seed);

		struct polynomial substituted = poly_substitute(a, 2, b);
		if (substituted.is_unknown)
			continue; /* it has too many terms */
		cr_assert_eq(value_at(substituted, values), value_at(a, (int64_t[]){ 1, values[1], y, values[3] }),
			     "round %u", seed);
	}
}

Test(polynomial, equal_ones_cancel_and_hash_alike_whatever_their_order)
{
	for (unsigned seed = 1, state = 1; seed <= SEEDS; seed++) {
		struct polynomial a = generate(&state), b = generate(&state);
		struct polynomial one = poly_multiply(a, b), other = poly_multiply(b, a);
		int64_t difference = 1;

		cr_assert_eq(poly_hash(one), poly_hash(other), "round %u", seed);
		cr_assert(poly_is_number(poly_add(one, -1, other), &difference) && !difference, "round %u", seed);
	}
}

Test(polynomial, what_does_not_fit_is_unknown_and_stays_so)
{
	struct polynomial power = poly_symbol(1), sum = { 0 }, large = poly_number(INT64_C(1) << 40);

	for (int degree = 1; degree <= DEGREE_MAX; degree++) {
		cr_assert(!power.is_unknown);
		power = poly_multiply(power, poly_symbol(1));
	}
	cr_assert(power.is_unknown);
	for (symbol_id symbol = 1; symbol <= TERMS_MAX + 1; symbol++) {
		cr_assert(!sum.is_unknown);
		sum = poly_add(sum, 1, poly_symbol(symbol));
	}
	cr_assert(sum.is_unknown);
	cr_assert(poly_multiply(large, large).is_unknown);
	cr_assert(poly_multiply(sum, poly_number(0)).is_unknown);
	cr_assert(poly_add(sum, -1, sum).is_unknown);
}
