/* Finds the calls that lead to a parallel loop, and its counters with their bounds. */
#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/loops/symbolic.h"

/*
 * The one call or fork that can lead to a function, or NULL. A parallel region with an `if` clause is also called
 * directly, but then it has one thread.
 */
static LLVMValueRef only_call(struct loop_model *model, LLVMValueRef function)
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
	model->may_be_serial |= fork && call;
	return fork ?: call;
}

/* Whether a clause before the fork may leave it one thread or one team. */
static bool limits_threads(LLVMValueRef fork)
{
	for (LLVMValueRef at = fork; (at = LLVMGetPreviousInstruction(at)) && !is_fork(at);)
		if (starts_with(ir_callee_name(at), "__kmpc_push_num_t"))
			return !LLVMIsAConstantInt(LLVMGetOperand(at, 2)) ||
			       LLVMConstIntGetZExtValue(LLVMGetOperand(at, 2)) == 1;
	return false;
}

static void find_callers(struct loop_model *model)
{
	struct loop_scope *scope = model_scope(
		model, 0,
		(struct loop_scope){ model->loop->function, .level = model->is_simd_only ? LEVEL_ONCE : LEVEL_THREAD });

	model->own_scope = scope;
	for (unsigned i = 1; i < SCOPE_DEPTH_MAX && (scope->call = only_call(model, scope->function->ir)); i++) {
		struct function *caller = prepared_function(model->program, ir_function_of(scope->call));

		if (!caller)
			break;
		model->has_teams |= !strcmp(ir_callee_name(scope->call), "__kmpc_fork_teams");
		model->may_be_serial |= is_fork(scope->call) && limits_threads(scope->call);

		struct loop_scope *outer = model_scope(
			model, i,
			(struct loop_scope){ caller, .level = is_fork(scope->call) ? LEVEL_ONCE : scope->level });
		scope->caller = outer;
		scope = outer;
	}
	model->may_be_serial = !model->is_simd_only && (model->may_be_serial || scope->level != LEVEL_ONCE);
}

/* libomp narrows `.omp.ub` to a thread's share, so the whole loop's bound is the first value that it is given. */
static struct polynomial last_iteration(struct loop_model *model)
{
	LLVMValueRef test = LLVMGetCondition(LLVMGetBasicBlockTerminator(model->loop->header));

	if (model->loop->is_taskloop || !LLVMIsAICmpInst(test))
		return POLY_UNKNOWN;

	LLVMValueRef bound = LLVMGetOperand(test, 1);
	LLVMIntPredicate predicate = LLVMGetICmpPredicate(test);
	if (model->is_simd_only)
		return poly_plus(symbolic_value(model, model->own_scope, bound).offset,
				 predicate == LLVMIntSLT || predicate == LLVMIntULT ? -1 : 0);

	LLVMValueRef local = loaded_local(LLVMIsABinaryOperator(bound) ? LLVMGetOperand(bound, 0) : bound);
	FOREACH_INSTRUCTION(store, model->loop->function->ir)
		if (LLVMIsAStoreInst(store) && LLVMGetOperand(store, 1) == local)
			return symbolic_value(model, model->own_scope, LLVMGetOperand(store, 0)).offset;
	return POLY_UNKNOWN;
}

static struct polynomial add_counter(struct loop_model *model, LLVMValueRef value, struct polynomial last)
{
	struct loop_symbol symbol = { SYMBOL_COUNTER, .high = is_invariant(model, last) ? last : POLY_UNKNOWN,
				      .is_exact = true };

	return poly_symbol(model->counters[model->counter_count++] = model_symbol(model, (uintptr_t)value, &symbol));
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
		return POLY_UNKNOWN;
	return b == 1 ? dividend : poly_is_number(dividend, &a) ? poly_number(a / b) : POLY_UNKNOWN;
}

/*
 * With `collapse`, the counters are the digits of `.omp.iv` as a number of mixed radix. Each is a quotient of what
 * those before it leave, and so loads `.omp.iv` twice as often. The last is the remainder. Gives false unless all
 * digits are found.
 */
static bool add_digits(struct loop_model *model, LLVMValueRef number, struct polynomial span)
{
	FOREACH_IN_BLOCK(store, LLVMGetInstructionParent(model->loop->body->instruction)) {
		LLVMValueRef digit = LLVMIsAStoreInst(store) ? number_in(store) : NULL;

		if (!digit || !LLVMIsABinaryOperator(digit) || model->counter_count == COUNTERS_MAX ||
		    count_loads(digit, number) != 1u << model->counter_count)
			continue;

		struct polynomial weight =
			is_division(digit) ? symbolic_value(model, model->own_scope, LLVMGetOperand(digit, 1)).offset
					   : poly_number(1);
		assume_value(model, digit, add_counter(model, digit, poly_plus(exact_quotient(span, weight), -1)));
		if (!is_division(digit))
			return true;
		span = weight;
	}
	return false;
}

static void find_counters(struct loop_model *model)
{
	LLVMValueRef number = model->loop->number;
	struct polynomial last = last_iteration(model);

	if (add_digits(model, number, poly_plus(last, 1)))
		return;
	if (model->counter_count)
		model->obstacle = "PPD cannot tell the counters of its collapsed loops apart";
	model->counter_count = 0;

	struct polynomial counter = add_counter(model, number, last);
	FOREACH_USE(use, number)
		if (LLVMIsALoadInst(LLVMGetUser(use)))
			assume_value(model, LLVMGetUser(use), counter);
}

void model_begin(struct loop_model *model, struct static_program *program, const struct omp_loop *loop)
{
	*model = (struct loop_model){ program, loop,
				      .is_simd_only = loop->is_simd && !loop->is_shared_out && !loop->is_taskloop };
	add_reachable(&model->blocks, LLVMGetInstructionParent(loop->body->instruction), loop->header);
	find_callers(model);
	find_counters(model);
}
