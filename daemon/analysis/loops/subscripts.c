/*
 * The subscript tests, on the distance in bytes between two references. Bounds are compared symbolically, as in Blume
 * and Eigenmann's range test, both outright and modulo each stride, which takes in the GCD test.
 */
#include "daemon/analysis/loops/subscripts.h"

#define PROOF_STEPS_MAX 2000
#define SEARCH_STEPS_MAX 20000

/* Two iterations, whose counters are the same before number `level`, and higher there in the second. */
struct iteration_pair {
	const struct loop_model *model;
	const struct loop_reference *first, *second;
	size_t level;
	unsigned steps; /* that proofs have taken so far */
};

static bool is_variable(const struct iteration_pair *pair, symbol_id id)
{
	return id && symbol_of(pair->model, id)->kind != SYMBOL_INVARIANT;
}

/* The polynomial in the second iteration's own symbols. */
static struct polynomial in_second(const struct iteration_pair *pair, struct polynomial polynomial)
{
	struct polynomial result = polynomial;

	for (unsigned i = 0; i < polynomial.count * DEGREE_MAX; i++) {
		symbol_id id = polynomial.terms[i / DEGREE_MAX].symbols[i % DEGREE_MAX];

		if (is_variable(pair, id) && id >= pair->model->counters[pair->level])
			result = poly_substitute(result, id, poly_symbol(id + 1));
	}
	return result;
}

static struct polynomial distance(const struct iteration_pair *pair)
{
	return poly_add(in_second(pair, pair->second->address.offset), -1, pair->first->address.offset);
}

/* Iterations so far apart never run at once. 0 if those at any distance may. */
static int64_t safe_length(const struct loop_model *model)
{
	return model->is_simd_only && model->counter_count == 1 ? model->loop->safe_length : 0;
}

static struct polynomial bound_of(const struct iteration_pair *pair, symbol_id id, bool is_high)
{
	const struct loop_symbol *symbol = symbol_of(pair->model, id);
	struct polynomial bound = is_high ? symbol->high : symbol->low;
	symbol_id differing = pair->model->counters[pair->level];

	if (id == differing && is_high)
		return poly_plus(bound, -1);
	if (id == differing + 1 && (!is_high || safe_length(pair->model)))
		return poly_plus(poly_symbol(differing), is_high ? safe_length(pair->model) - 1 : 1);
	return id % 2 ? in_second(pair, bound) : bound;
}

/* A counter that a reference uses has at least one value, so from `j < n` follows `n >= 1`. */
static struct polynomial least_value(const struct iteration_pair *pair, symbol_id invariant)
{
	struct polynomial best = POLY_UNKNOWN;
	int64_t most = INT64_MIN, factor, spare;

	for (symbol_id id = 2; id / 2u <= pair->model->symbols.count; id += 2) {
		const struct loop_symbol *symbol = symbol_of(pair->model, id);
		struct polynomial rest;

		if (symbol->kind != SYMBOL_COUNTER &&
		    (symbol->kind != SYMBOL_INNER || !(poly_factor(pair->first->address.offset, id, &rest).count ||
						       poly_factor(pair->second->address.offset, id, &rest).count)))
			continue;
		if (poly_is_number(poly_factor(poly_add(symbol->high, -1, symbol->low), invariant, &rest), &factor) &&
		    factor == 1 && poly_is_number(rest, &spare) && -spare > most)
			best = poly_number(most = -spare);
	}
	return best;
}

/* Variables go first, from the innermost, since their bounds bring in other symbols. */
static symbol_id next_to_eliminate(const struct iteration_pair *pair, struct polynomial polynomial)
{
	symbol_id best = 0;

	for (unsigned i = 0; i < polynomial.count * DEGREE_MAX; i++) {
		symbol_id id = polynomial.terms[i / DEGREE_MAX].symbols[i % DEGREE_MAX];

		if (is_variable(pair, id) == is_variable(pair, best) ? id > best : is_variable(pair, id))
			best = id;
	}
	return best;
}

/* Where the factor of a symbol has one sign, the polynomial is least at one of the symbol's bounds. */
static bool is_never_negative(struct iteration_pair *pair, struct polynomial polynomial)
{
	int64_t number;

	if (polynomial.is_unknown || ++pair->steps > PROOF_STEPS_MAX)
		return false;
	if (poly_is_number(polynomial, &number))
		return number >= 0;

	symbol_id id = next_to_eliminate(pair, polynomial);
	struct polynomial rest, factor = poly_factor(polynomial, id, &rest), bound;
	if (is_never_negative(pair, factor))
		bound = is_variable(pair, id) ? bound_of(pair, id, false) : least_value(pair, id);
	else if (is_variable(pair, id) && is_never_negative(pair, poly_multiply(factor, poly_number(-1))))
		bound = bound_of(pair, id, true);
	else
		return false;
	return is_never_negative(pair, poly_add(rest, 1, poly_multiply(factor, bound)));
}

/* Whether a + factor * b is never less than `size`. */
static bool is_at_least(struct iteration_pair *pair, struct polynomial a, int64_t factor, struct polynomial b,
			uint64_t size)
{
	return is_never_negative(pair, poly_plus(poly_add(a, factor, b), -(int64_t)size));
}

static struct polynomial remainder_of(struct polynomial polynomial, struct poly_term stride)
{
	struct polynomial rest = { 0 };

	for (unsigned i = 0; i < polynomial.count; i++) {
		struct poly_term term = polynomial.terms[i], quotient = term;
		bool has_symbols = true;

		for (unsigned k = 0; k < DEGREE_MAX && stride.symbols[k]; k++)
			has_symbols &= term_divide(&quotient, stride.symbols[k]);
		if (has_symbols && (!term.symbols[0] || term.coefficient % stride.coefficient == 0))
			term.coefficient %= stride.coefficient;
		rest = poly_add(rest, 1, poly_term(term));
	}
	return rest;
}

/* Whether the second reference always falls in the gap between the first and the same bytes one stride on, or back. */
static bool falls_in_gap(struct iteration_pair *pair, struct polynomial apart, struct poly_term stride)
{
	struct polynomial rest = remainder_of(apart, stride), zero = { 0 }, step = poly_term(stride);

	return (is_at_least(pair, zero, 1, rest, pair->first->size) &&
		is_at_least(pair, step, -1, rest, pair->second->size)) ||
	       (is_at_least(pair, zero, -1, rest, pair->second->size) &&
		is_at_least(pair, step, 1, rest, pair->first->size));
}

static int64_t common_divisor(int64_t a, int64_t b)
{
	return b ? common_divisor(b, a % b) : a;
}

static bool are_apart(struct iteration_pair *pair)
{
	struct polynomial apart = distance(pair), zero = { 0 };
	int64_t divisor = 0;

	if (is_at_least(pair, zero, 1, apart, pair->first->size) ||
	    is_at_least(pair, zero, -1, apart, pair->second->size))
		return true;
	for (unsigned i = 0; i < apart.count; i++) {
		struct poly_term stride = apart.terms[i];
		symbol_id variable = next_to_eliminate(pair, poly_term(stride));

		stride.coefficient = llabs(stride.coefficient);
		divisor = variable ? common_divisor(divisor, stride.coefficient) : divisor;
		if (is_variable(pair, variable) && term_divide(&stride, variable) && falls_in_gap(pair, apart, stride))
			return true;
	}
	return divisor && falls_in_gap(pair, apart, (struct poly_term){ divisor });
}

bool are_independent(const struct loop_model *model, const struct loop_reference *first,
		     const struct loop_reference *second)
{
	for (size_t level = 0; level < model->counter_count && safe_length(model) != 1; level++) {
		int64_t last;

		if (!(poly_is_number(symbol_of(model, model->counters[level])->high, &last) && last < 1) &&
		    !are_apart(&(struct iteration_pair){ model, first, second, level }))
			return false;
	}
	return true;
}

/* Integers within bounds, of which a weighted sum must lie within bounds. */
struct equation {
	const struct iteration_pair *pair;
	struct equation_unknown {
		symbol_id id;
		int64_t weight, low, high, value;
	} unknowns[TERMS_MAX + 2 * COUNTERS_MAX];
	size_t count;
	unsigned steps;
};

static int64_t value_of(const struct equation *equation, symbol_id id)
{
	for (size_t i = 0; i < equation->count; i++)
		if (equation->unknowns[i].id == id)
			return equation->unknowns[i].value;
	return value_of(equation, id - 1); /* the counter is the same in both iterations */
}

static __int128 divide_down(__int128 a, int64_t b)
{
	return a / b - (a % b && (a < 0) != (b < 0));
}

/* Tries only the values from which the unknowns after this one can still reach [low, high]. */
static bool solve(struct equation *equation, size_t index, __int128 low, __int128 high)
{
	if (index == equation->count) {
		symbol_id differing = equation->pair->model->counters[equation->pair->level];
		int64_t gap = value_of(equation, differing + 1) - value_of(equation, differing);

		return low <= 0 && high >= 0 && gap > 0 && gap < (safe_length(equation->pair->model) ?: INT64_MAX);
	}

	struct equation_unknown *own = &equation->unknowns[index];
	__int128 least = low, most = high, from = own->low, to = own->high;
	for (const struct equation_unknown *next = own + 1; next < equation->unknowns + equation->count; next++) {
		least -= (__int128)next->weight * (next->weight > 0 ? next->high : next->low);
		most -= (__int128)next->weight * (next->weight > 0 ? next->low : next->high);
	}
	if (own->weight) {
		from = MAX(from, -divide_down(-(own->weight > 0 ? least : most), own->weight));
		to = MIN(to, divide_down(own->weight > 0 ? most : least, own->weight));
	} else {
		to = least <= 0 && most >= 0 ? MIN(to, from + 1) : from - 1;
	}
	for (; from <= to && ++equation->steps < SEARCH_STEPS_MAX; from++) {
		own->value = (int64_t)from;
		if (solve(equation, index + 1, low - from * own->weight, high - from * own->weight))
			return true;
	}
	return false;
}

/* Moves a symbol from the polynomial to the equation, if its factor and its bounds are numbers. */
static bool add_unknown(struct equation *equation, struct polynomial *polynomial, symbol_id id)
{
	const struct loop_symbol *symbol = symbol_of(equation->pair->model, id);
	struct equation_unknown unknown = { id };

	if (!symbol->is_exact || !poly_is_number(poly_factor(*polynomial, id, polynomial), &unknown.weight) ||
	    !poly_is_number(symbol->low, &unknown.low) || !poly_is_number(symbol->high, &unknown.high))
		return false;

	size_t at = equation->count++;
	for (; at && llabs(equation->unknowns[at - 1].weight) < llabs(unknown.weight); at--)
		equation->unknowns[at] = equation->unknowns[at - 1];
	equation->unknowns[at] = unknown;
	return true;
}

static bool conflict_at_level(const struct iteration_pair *pair, int64_t counters[2][COUNTERS_MAX])
{
	const struct loop_model *model = pair->model;
	struct equation equation = { pair };
	struct polynomial apart = distance(pair);
	int64_t constant;

	for (size_t i = 0; i < model->counter_count; i++)
		if (!add_unknown(&equation, &apart, model->counters[i]) ||
		    (i >= pair->level && !add_unknown(&equation, &apart, model->counters[i] + 1)))
			return false;
	while (!poly_is_number(apart, &constant))
		if (!add_unknown(&equation, &apart, next_to_eliminate(pair, apart)))
			return false;
	if (!solve(&equation, 0, 1 - (__int128)pair->second->size - constant,
		   (__int128)pair->first->size - 1 - constant))
		return false;
	for (size_t i = 0; i < 2 * model->counter_count; i++)
		counters[i % 2][i / 2] = value_of(&equation, model->counters[i / 2] + i % 2);
	return true;
}

bool find_conflict(const struct loop_model *model, const struct loop_reference *first,
		   const struct loop_reference *second, int64_t counters[2][COUNTERS_MAX])
{
	for (size_t level = 0; level < model->counter_count; level++)
		if (conflict_at_level(&(struct iteration_pair){ model, first, second, level }, counters))
			return true;
	return false;
}
