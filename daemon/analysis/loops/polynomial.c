/* A polynomial is an unordered list of terms, each with different symbols and none of them 0. */
#include "daemon/analysis/loops/polynomial.h"

#include <string.h>

#include "common/map.h"

/* It leaves room to add and negate coefficients without overflow. */
#define COEFFICIENT_MAX (INT64_C(1) << 56)

static void add_term(struct polynomial *sum, int64_t factor, struct poly_term term)
{
	struct poly_term *at = sum->terms;

	while (at < sum->terms + sum->count && memcmp(at->symbols, term.symbols, sizeof(term.symbols)) != 0)
		at++;

	bool is_new = at == sum->terms + sum->count;
	if (sum->is_unknown || at == sum->terms + TERMS_MAX ||
	    __builtin_mul_overflow(term.coefficient, factor, &term.coefficient) ||
	    __builtin_add_overflow(term.coefficient, is_new ? 0 : at->coefficient, &term.coefficient) ||
	    term.coefficient > COEFFICIENT_MAX || term.coefficient < -COEFFICIENT_MAX) {
		*sum = POLY_UNKNOWN;
		return;
	}
	sum->count += is_new;
	*at = term;
	if (!term.coefficient)
		*at = sum->terms[--sum->count];
}

struct polynomial poly_term(struct poly_term term)
{
	struct polynomial result = { 0 };

	add_term(&result, 1, term);
	return result;
}

struct polynomial poly_number(int64_t number)
{
	return poly_term((struct poly_term){ number });
}

struct polynomial poly_symbol(symbol_id symbol)
{
	return symbol ? poly_term((struct poly_term){ 1, { symbol } }) : POLY_UNKNOWN;
}

struct polynomial poly_add(struct polynomial a, int64_t factor, struct polynomial b)
{
	for (unsigned i = 0; i < b.count; i++)
		add_term(&a, factor, b.terms[i]);
	return b.is_unknown ? POLY_UNKNOWN : a;
}

struct polynomial poly_plus(struct polynomial a, int64_t number)
{
	return poly_add(a, 1, poly_number(number));
}

static bool term_multiply(struct poly_term *term, symbol_id symbol)
{
	for (unsigned i = 0; i < DEGREE_MAX; i++)
		if (symbol > term->symbols[i])
			symbol = TAKE(term->symbols[i], symbol);
	return !symbol;
}

struct polynomial poly_multiply(struct polynomial a, struct polynomial b)
{
	struct polynomial product = { .is_unknown = a.is_unknown || b.is_unknown };

	for (unsigned i = 0; i < a.count * b.count; i++) {
		struct poly_term term = a.terms[i / b.count];
		const struct poly_term *other = &b.terms[i % b.count];

		for (unsigned k = 0; k < DEGREE_MAX; k++)
			if (!term_multiply(&term, other->symbols[k]))
				return POLY_UNKNOWN;
		add_term(&product, other->coefficient, term);
	}
	return product;
}

bool poly_is_number(struct polynomial a, int64_t *number)
{
	if (a.is_unknown || a.count > 1 || (a.count && a.terms[0].symbols[0]))
		return false;
	if (number)
		*number = a.count ? a.terms[0].coefficient : 0;
	return true;
}

bool term_divide(struct poly_term *term, symbol_id symbol)
{
	bool is_found = false;

	for (unsigned i = 0; i < DEGREE_MAX; i++)
		if ((is_found |= term->symbols[i] == symbol))
			term->symbols[i] = i + 1 < DEGREE_MAX ? term->symbols[i + 1] : 0;
	return is_found;
}

struct polynomial poly_factor(struct polynomial a, symbol_id symbol, struct polynomial *rest)
{
	struct polynomial factor = *rest = (struct polynomial){ .is_unknown = a.is_unknown };

	for (unsigned i = 0; i < a.count; i++) {
		bool has_symbol = term_divide(&a.terms[i], symbol);

		add_term(has_symbol ? &factor : rest, 1, a.terms[i]);
	}
	return factor;
}

struct polynomial poly_substitute(struct polynomial a, symbol_id symbol, struct polynomial value)
{
	struct polynomial rest, factor = poly_factor(a, symbol, &rest);

	return factor.count ? poly_add(rest, 1, poly_multiply(poly_substitute(factor, symbol, value), value)) : a;
}

uint64_t poly_hash(struct polynomial a)
{
	uint64_t sum = 0;

	for (unsigned i = 0; i < a.count; i++) {
		uint64_t hash = hash_mix(1, a.terms[i].coefficient);

		for (unsigned k = 0; k < DEGREE_MAX; k++)
			hash = hash_mix(hash, a.terms[i].symbols[k]);
		sum += hash;
	}
	return sum;
}
