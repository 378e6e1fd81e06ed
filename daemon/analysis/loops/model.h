/*
 * The static study of one parallel loop, with all that it calls. Addresses become polynomials in the loop's counters,
 * the counters of the loops inside it, and values that are the same in all iterations.
 */
#pragma once

#include "common/ir.h"
#include "daemon/analysis/loops/polynomial.h"
#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/static/targets.h"

#define SCOPE_DEPTH_MAX 12

/* How many times code runs for one run of the loop. */
enum level {
	LEVEL_ONCE,
	LEVEL_THREAD,
	LEVEL_ITERATION,
};

/* One call of a function: the loop's own, one that the loop makes, or one that alone can lead to the loop. */
struct scope {
	struct function *function;
	const struct scope *caller; /* NULL if it is not known */
	LLVMValueRef call;
	enum level level;
	unsigned depth; /* of calls that were followed */
};

enum symbol_kind {
	SYMBOL_INVARIANT,
	SYMBOL_COUNTER, /* it numbers the iterations from 0. A collapsed loop has several */
	SYMBOL_INNER,	/* the counter of a loop inside */
	SYMBOL_OBJECT,	/* the address of a variable or a new block */
};

/* Its id is even. The next is for the same symbol in another iteration. Bounds use only lower ids. */
struct symbol {
	enum symbol_kind kind;
	struct polynomial low, high;
	bool is_exact;	 /* it takes every value between its bounds */
	bool is_private; /* an object that each iteration has to itself while it runs */
	const struct scope *scope;
	LLVMValueRef origin;
};

/* An integer, or a pointer at an offset from `base`. A pointer with no base may point anywhere. */
struct symbolic {
	symbol_id base;
	struct polynomial offset;
};

struct reference {
	const struct scope *scope;
	LLVMValueRef instruction, pointer;
	struct symbolic address;
	uint64_t size;
	bool writes, is_atomic;
	bool is_certain;   /* every iteration makes it */
	LLVMValueRef lock; /* of the outermost `critical` or `ordered` around it, or NULL */
};

struct nest {
	const struct loop *loop;
	const struct scope *home;
	struct map blocks; /* of the loop */
	bool has_lanes_only, has_teams;
	bool may_be_serial; /* nothing shows that it has more than one thread */

	ARRAY(struct symbol) symbols;
	symbol_id counters[COUNTERS_MAX];
	size_t counter_count;
	struct map symbol_ids, values, scopes;
	unsigned chain; /* how many values are being worked out, each for the one before */

	ARRAY(struct reference) references;
	bool synchronises;
	char *obstacle; /* why the references may be incomplete, or NULL */
};

static inline struct symbol *symbol_of(const struct nest *nest, symbol_id id)
{
	return &nest->symbols.items[id / 2 - 1];
}

/* nest.c */
void nest_open(struct nest *nest, const struct loop *loop);
void nest_clear(struct nest *nest);
enum level level_of(const struct nest *nest, const struct scope *scope, LLVMValueRef instruction);

/* The scope of the callee, or NULL if it is not prepared or too deep. */
const struct scope *scope_of_call(struct nest *nest, const struct scope *scope, LLVMValueRef call);

/* The symbol with this key, which is added if it is new. 0 if there are too many. */
symbol_id nest_symbol(struct nest *nest, uint64_t key, const struct symbol *symbol);

/* symbolic.c */
struct symbolic evaluate(struct nest *nest, const struct scope *scope, LLVMValueRef value);
void assume_value(struct nest *nest, LLVMValueRef value, struct polynomial polynomial);
bool is_invariant(const struct nest *nest, struct polynomial polynomial);

/* The counter of the loop that has this header, or 0. */
symbol_id inner_counter(struct nest *nest, const struct scope *scope, LLVMBasicBlockRef header);

/* references.c */
void find_references(struct nest *nest);

/* "FILE:LINE" of an instruction, or of the call that led to it if it is not the user's. The caller frees it. */
char *describe_line(const struct scope *scope, LLVMValueRef instruction);

/* subscripts.c: whether two references from one base, the first in the earlier iteration, can share no byte. */
bool are_independent(const struct nest *nest, const struct reference *first, const struct reference *second);

/* Looks for the counters of two iterations in which they do share one. */
bool find_meeting(const struct nest *nest, const struct reference *first, const struct reference *second,
		  int64_t counters[2][COUNTERS_MAX]);

/* verdict.c: fills in the verdict and its reason. */
void judge_loop(const struct loop *loop, Ppd__Loop *answer);
