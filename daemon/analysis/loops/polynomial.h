/* Polynomials with integer coefficients over numbered symbols. What does not fit becomes unknown, and stays so. */
#pragma once

#include "common/macros.h"

#define TERMS_MAX 12
#define DEGREE_MAX 4

/* 0 is none. */
typedef uint16_t symbol_id;

struct poly_term {
	int64_t coefficient;
	symbol_id symbols[DEGREE_MAX]; /* highest first */
};

/* A zeroed one is 0. */
struct polynomial {
	bool is_unknown;
	unsigned count;
	struct poly_term terms[TERMS_MAX];
};

#define POLY_UNKNOWN ((struct polynomial){ .is_unknown = true })

struct polynomial poly_term(struct poly_term term);
struct polynomial poly_number(int64_t number);
struct polynomial poly_symbol(symbol_id symbol);

/* a + factor * b */
struct polynomial poly_add(struct polynomial a, int64_t factor, struct polynomial b);
struct polynomial poly_plus(struct polynomial a, int64_t number);
struct polynomial poly_multiply(struct polynomial a, struct polynomial b);

/* `number` may be NULL. */
bool poly_is_number(struct polynomial a, int64_t *number);

/* Writes `a` as the result times `symbol`, plus *rest, in which the symbol does not occur. */
struct polynomial poly_factor(struct polynomial a, symbol_id symbol, struct polynomial *rest);
struct polynomial poly_substitute(struct polynomial a, symbol_id symbol, struct polynomial value);

/* The same for equal polynomials. */
uint64_t poly_hash(struct polynomial a);

/* Takes one factor `symbol` out of the term, if it has one. */
bool term_divide(struct poly_term *term, symbol_id symbol);
