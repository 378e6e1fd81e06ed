/* Finds the calls that lead to a parallel loop, and its counters with their bounds. */
#include "daemon/analysis/loops/nest.h"

#include "daemon/analysis/loops/locals.h"

#define SYMBOLS_MAX 10000

symbol_id nest_symbol(struct nest *nest, uint64_t key, const struct symbol *symbol)
{
	if (!map_get(&nest->symbol_ids, key) && nest->symbols.count < SYMBOLS_MAX) {
		ARRAY_PUSH(nest->symbols, *symbol);
		map_set(&nest->symbol_ids, key, 2 * nest->symbols.count);
	}
	return map_get(&nest->symbol_ids, key);
}

enum level level_of(const struct nest *nest, const struct scope *scope, LLVMValueRef instruction)
{
	bool is_inside = scope == nest->home && LLVMIsAInstruction(instruction) &&
			 map_get(&nest->blocks, (uintptr_t)LLVMGetInstructionParent(instruction));

	return is_inside ? LEVEL_ITERATION : scope->level;
}

static struct scope *keep_scope(struct nest *nest, uint64_t key, struct scope scope)
{
	if (!map_get(&nest->scopes, key))
		map_set_pointer(&nest->scopes, key, xmemdup(&scope, sizeof(scope)));
	return map_get_pointer(&nest->scopes, key);
}

const struct scope *scope_of_call(struct nest *nest, const struct scope *scope, LLVMValueRef call)
{
	struct function *callee = *ir_callee_name(call) ? prepared_function(LLVMGetCalledValue(call)) : NULL;

	if (!callee || scope->depth == SCOPE_DEPTH_MAX)
		return NULL;
	for (const struct scope *outer = scope; outer; outer = outer->caller)
		if (outer->function == callee)
			return NULL;
	return keep_scope(nest, hash_mix((uintptr_t)scope, (uintptr_t)call),
			  (struct scope){ callee, scope, call, level_of(nest, scope, call), scope->depth + 1 });
}

/* A region with an `if` clause is also called directly, but then it has one thread. */
static LLVMValueRef only_call(struct nest *nest, LLVMValueRef function)
{
	LLVMValueRef call = NULL, fork = NULL;
	unsigned count = 0;

	FOREACH_USE(use, function) {
		LLVMValueRef user = LLVMGetUser(use);

		count += !is_in_package_table(user);
		if (is_fork(user))
			fork = user;
		else if (ir_is_call(user) && LLVMGetCalledValue(user) == function)
			call = user;
	}
	if (LLVMGetLinkage(function) != LLVMInternalLinkage || count > (fork && call ? 2 : 1))
		return NULL;
	nest->may_be_serial |= fork && call;
	return fork ?: call;
}

static bool limits_threads(LLVMValueRef fork)
{
	for (LLVMValueRef at = fork; (at = LLVMGetPreviousInstruction(at)) && !is_fork(at);)
		if (has_prefix(ir_callee_name(at), "__kmpc_push_num_t"))
			return !LLVMIsAConstantInt(LLVMGetOperand(at, 2)) ||
			       LLVMConstIntGetZExtValue(LLVMGetOperand(at, 2)) == 1;
	return false;
}

static void find_callers(struct nest *nest)
{
	struct scope *scope = keep_scope(
		nest, 0,
		(struct scope){ nest->loop->function, .level = nest->has_lanes_only ? LEVEL_ONCE : LEVEL_THREAD });

	nest->home = scope;
	for (unsigned i = 1; i < SCOPE_DEPTH_MAX && (scope->call = only_call(nest, scope->function->ir)); i++) {
		struct function *caller =
			prepared_function(LLVMGetBasicBlockParent(LLVMGetInstructionParent(scope->call)));

		if (!caller)
			break;
		nest->has_teams |= !strcmp(ir_callee_name(scope->call), "__kmpc_fork_teams");
		nest->may_be_serial |= is_fork(scope->call) && limits_threads(scope->call);

		struct scope *outer = keep_scope(
			nest, i, (struct scope){ caller, .level = is_fork(scope->call) ? LEVEL_ONCE : scope->level });
		scope->caller = outer;
		scope = outer;
	}
	nest->may_be_serial = !nest->has_lanes_only && (nest->may_be_serial || scope->level != LEVEL_ONCE);
}

/* libomp narrows `.omp.ub` to a thread's share, so the whole loop's bound is the first value that it is given. */
static struct polynomial last_iteration(struct nest *nest)
{
	LLVMValueRef test = LLVMGetCondition(LLVMGetBasicBlockTerminator(nest->loop->header));

	if (nest->loop->is_taskloop || !LLVMIsAICmpInst(test))
		return UNKNOWN;

	LLVMValueRef bound = LLVMGetOperand(test, 1);
	LLVMIntPredicate predicate = LLVMGetICmpPredicate(test);
	if (nest->has_lanes_only)
		return poly_plus(evaluate(nest, nest->home, bound).offset,
				 predicate == LLVMIntSLT || predicate == LLVMIntULT ? -1 : 0);

	LLVMValueRef local = loaded_local(LLVMIsABinaryOperator(bound) ? LLVMGetOperand(bound, 0) : bound);
	FOREACH_INSTRUCTION(store, nest->loop->function->ir)
		if (LLVMIsAStoreInst(store) && LLVMGetOperand(store, 1) == local)
			return evaluate(nest, nest->home, LLVMGetOperand(store, 0)).offset;
	return UNKNOWN;
}

static struct polynomial add_counter(struct nest *nest, LLVMValueRef value, struct polynomial last)
{
	struct symbol symbol = { SYMBOL_COUNTER, .high = is_invariant(nest, last) ? last : UNKNOWN, .is_exact = true };

	return poly_symbol(nest->counters[nest->counter_count++] = nest_symbol(nest, (uintptr_t)value, &symbol));
}

static unsigned count_loads(LLVMValueRef value, LLVMValueRef local)
{
	value = without_casts(value);
	if (!LLVMIsABinaryOperator(value))
		return loaded_local(value) == local;
	return count_loads(LLVMGetOperand(value, 0), local) + count_loads(LLVMGetOperand(value, 1), local);
}

static bool is_division(LLVMValueRef value)
{
	return LLVMGetInstructionOpcode(value) == LLVMSDiv || LLVMGetInstructionOpcode(value) == LLVMUDiv;
}

/* In `first + number * step`, the number. */
static LLVMValueRef number_in(LLVMValueRef store)
{
	LLVMValueRef sum = without_casts(LLVMGetOperand(store, 0));
	LLVMValueRef product = LLVMIsABinaryOperator(sum) ? without_casts(LLVMGetOperand(sum, 1)) : NULL;

	return product && LLVMGetInstructionOpcode(product) == LLVMMul ? without_casts(LLVMGetOperand(product, 0))
								       : NULL;
}

static struct polynomial exact_quotient(struct polynomial dividend, struct polynomial divisor)
{
	int64_t a, b;

	if (!poly_is_number(divisor, &b) || b <= 0)
		return UNKNOWN;
	return b == 1 ? dividend : poly_is_number(dividend, &a) ? poly_number(a / b) : UNKNOWN;
}

/*
 * `collapse` makes the counters the digits of `.omp.iv`. Each is a quotient of what those before it leave, and so
 * loads `.omp.iv` twice as often. The last is the remainder. Gives false unless all digits are found.
 */
static bool add_digits(struct nest *nest, LLVMValueRef number, struct polynomial span)
{
	FOREACH_IN_BLOCK(store, LLVMGetInstructionParent(nest->loop->body->instruction)) {
		LLVMValueRef digit = LLVMIsAStoreInst(store) ? number_in(store) : NULL;

		if (!digit || !LLVMIsABinaryOperator(digit) || nest->counter_count == COUNTERS_MAX ||
		    count_loads(digit, number) != 1u << nest->counter_count)
			continue;

		struct polynomial weight = is_division(digit)
						   ? evaluate(nest, nest->home, LLVMGetOperand(digit, 1)).offset
						   : poly_number(1);
		assume_value(nest, digit, add_counter(nest, digit, poly_plus(exact_quotient(span, weight), -1)));
		if (!is_division(digit))
			return true;
		span = weight;
	}
	return false;
}

static void find_counters(struct nest *nest)
{
	LLVMValueRef number = nest->loop->number;
	struct polynomial last = last_iteration(nest);

	if (add_digits(nest, number, poly_plus(last, 1)))
		return;
	if (nest->counter_count)
		nest->obstacle = xstrdup("PPD cannot tell the counters of its collapsed loops apart");
	nest->counter_count = 0;

	struct polynomial counter = add_counter(nest, number, last);
	FOREACH_USE(use, number)
		if (LLVMIsALoadInst(LLVMGetUser(use)))
			assume_value(nest, LLVMGetUser(use), counter);
}

void nest_open(struct nest *nest, const struct loop *loop)
{
	*nest = (struct nest){ loop, .has_lanes_only = loop->is_simd && !loop->is_shared_out && !loop->is_taskloop };
	add_reachable(&nest->blocks, LLVMGetInstructionParent(loop->body->instruction), loop->header);
	find_callers(nest);
	find_counters(nest);
}

void nest_clear(struct nest *nest)
{
	MAP_FOREACH(entry, &nest->values)
		free(entry->pointer);
	MAP_FOREACH(entry, &nest->scopes)
		free(entry->pointer);
	map_clear(&nest->values);
	map_clear(&nest->scopes);
	map_clear(&nest->symbol_ids);
	map_clear(&nest->blocks);
	ARRAY_FREE(nest->symbols);
	ARRAY_FREE(nest->references);
	free(nest->obstacle);
}
