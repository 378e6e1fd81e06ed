/*
 * A model of one parallel loop, with all that it calls, made from the code alone. Addresses become polynomials in the
 * loop's counters, the counters of the loops inside it, and values that are the same in all iterations.
 */
#pragma once

#include "daemon/analysis/loops/polynomial.h"
#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/static/targets.h"
#include "llvm/ir.h"

#define SCOPE_DEPTH_MAX 12

/* How many times code runs for one run of the loop. */
enum run_level {
	LEVEL_ONCE,
	LEVEL_THREAD,
	LEVEL_ITERATION,
};

/* One call of a function: the loop's own, one that the loop makes, or one that alone can lead to the loop. */
struct loop_scope {
	struct function *function;
	const struct loop_scope *caller; /* NULL if it is not known */
	LLVMValueRef call;
	enum run_level level;
	unsigned depth; /* of calls that were followed */
};

enum symbol_kind {
	SYMBOL_INVARIANT, /* a value that is the same in all iterations */
	SYMBOL_COUNTER,	  /* it numbers the iterations from 0. A collapsed loop has several */
	SYMBOL_INNER,	  /* the counter of a loop inside */
	SYMBOL_OBJECT,	  /* the address of a variable or a new block */
};

/* Its id is even. The odd id after it stands for the same symbol in another iteration. Bounds use only lower ids. */
struct loop_symbol {
	enum symbol_kind kind;
	struct polynomial low, high;
	bool is_exact;	 /* it takes every value between its bounds */
	bool is_private; /* an object that each iteration has to itself while it runs */
	const struct loop_scope *scope;
	LLVMValueRef origin;
};

/* An integer, or a pointer at an offset from `base`. A pointer with no base may point anywhere. */
struct symbolic {
	symbol_id base;
	struct polynomial offset;
};

/* An access to memory that an iteration may make. */
struct loop_reference {
	const struct loop_scope *scope;
	LLVMValueRef instruction, pointer;
	struct symbolic address;
	uint64_t size;
	bool writes, is_atomic;
	bool is_certain;   /* every iteration makes it */
	LLVMValueRef lock; /* of the outermost `critical` or `ordered` around it, or NULL */
};

struct loop_model {
	struct static_program *program;
	const struct omp_loop *loop;
	const struct loop_scope *own_scope; /* that of the loop's own function */
	struct map blocks;		    /* the set of the loop's basic blocks */
	bool is_simd_only;		    /* one thread runs all of it */
	bool has_teams;			    /* it is within a `teams` construct */
	bool may_be_serial;		    /* nothing shows that it has more than one thread */

	ARRAY(struct loop_symbol) symbols;
	symbol_id counters[COUNTERS_MAX]; /* outermost first */
	size_t counter_count;
	struct map symbol_ids, scopes; /* by their keys */
	struct map values;	       /* from a scope and a value to its struct symbolic */
	struct map usages;	       /* from an object to its usage, plus 1 */
	unsigned depth;		       /* how many values are being worked out, each for the one before */

	ARRAY(struct loop_reference) references;
	bool synchronises;    /* it has an atomic operation, or a `critical` or `ordered` block */
	const char *obstacle; /* why the references may be incomplete, or NULL */
};

static inline struct loop_symbol *symbol_of(const struct loop_model *model, symbol_id id)
{
	return &model->symbols.items[id / 2 - 1];
}

void model_clear(struct loop_model *model);
enum run_level level_of(const struct loop_model *model, const struct loop_scope *scope, LLVMValueRef instruction);

/* The scope with this key, which is added if it is new. */
struct loop_scope *model_scope(struct loop_model *model, uint64_t key, struct loop_scope scope);

/* The scope of the callee, or NULL if it is not prepared, is recursive or is too deep. */
const struct loop_scope *scope_of_call(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef call);

/* The symbol with this key, which is added if it is new. 0 if there are too many. */
symbol_id model_symbol(struct loop_model *model, uint64_t key, const struct loop_symbol *symbol);

/* usage_of(), worked out once for each object. */
unsigned model_usage(struct loop_model *model, LLVMValueRef object);

/* counters.c: fills in all but the references. */
void model_begin(struct loop_model *model, struct static_program *program, const struct omp_loop *loop);

/* references.c: fills in `references`, `synchronises` and `obstacle`. */
void find_references(struct loop_model *model);

/* "FILE:LINE" of an instruction, or of the call that led to it if it is not the user's. */
char *describe_line(const struct loop_scope *scope, LLVMValueRef instruction);
