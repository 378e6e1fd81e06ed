/* A value is unknown if it may differ between threads or iterations in a way that no polynomial shows. */
#include "daemon/analysis/loops/symbolic.h"

#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/locals.h"

/* Narrower arithmetic wraps around in ordinary use. */
#define WIDTH_MIN 32
#define VALUES_MAX 100000
/* Each step back through a chain of assignments takes kilobytes of stack. */
#define VALUE_DEPTH_MAX 500

#define NO_VALUE ((struct symbolic){ 0, POLY_UNKNOWN })

static struct symbolic integer(struct polynomial polynomial)
{
	return (struct symbolic){ 0, polynomial };
}

static uint64_t key_of(const struct loop_scope *scope, LLVMValueRef value)
{
	return hash_mix((uintptr_t)scope, (uintptr_t)value);
}

static unsigned width_of(LLVMValueRef value)
{
	return ir_kind(value) == LLVMIntegerTypeKind ? LLVMGetIntTypeWidth(LLVMTypeOf(value)) : 0;
}

bool is_invariant(const struct loop_model *model, struct polynomial polynomial)
{
	for (unsigned i = 0; i < polynomial.count * DEGREE_MAX; i++) {
		symbol_id id = polynomial.terms[i / DEGREE_MAX].symbols[i % DEGREE_MAX];

		if (id && symbol_of(model, id)->kind != SYMBOL_INVARIANT)
			return false;
	}
	return !polynomial.is_unknown;
}

static struct symbolic invariant(struct loop_model *model, uint64_t key, const struct loop_scope *scope,
				 LLVMValueRef value)
{
	symbol_id id = model_symbol(
		model, key,
		&(struct loop_symbol){ SYMBOL_INVARIANT, POLY_UNKNOWN, POLY_UNKNOWN, .scope = scope, .origin = value });

	return id && ir_kind(value) == LLVMPointerTypeKind ? (struct symbolic){ id } : integer(poly_symbol(id));
}

static bool is_private(const struct loop_model *model, const struct loop_scope *scope, LLVMValueRef origin)
{
	const struct omp_loop *loop = model->loop;

	if (LLVMIsAGlobalVariable(origin))
		return LLVMIsThreadLocal(origin) && !loop->is_simd;
	if (!loop->is_simd)
		return level_of(model, scope, origin) != LEVEL_ONCE;
	return level_of(model, scope, origin) == LEVEL_ITERATION ||
	       (scope == model->own_scope && LLVMIsAAllocaInst(origin) && is_lane_private(loop, origin));
}

static struct symbolic object(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef origin)
{
	struct loop_symbol symbol = { SYMBOL_OBJECT, .is_private = is_private(model, scope, origin), .scope = scope,
				      .origin = origin };
	symbol_id id = model_symbol(model, key_of(scope, origin), &symbol);

	return id ? (struct symbolic){ id } : NO_VALUE;
}

static struct polynomial operand_of(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef user,
				    unsigned index)
{
	return symbolic_value(model, scope, LLVMGetOperand(user, index)).offset;
}

static struct symbolic element(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef address)
{
	LLVMTargetDataRef layout = scope->function->unit->layout;
	LLVMTypeRef type = LLVMGetGEPSourceElementType(address);
	struct symbolic result = symbolic_value(model, scope, LLVMGetOperand(address, 0));

	for (int i = 1; i < LLVMGetNumOperands(address); i++) {
		if (i > 1 && LLVMGetTypeKind(type) == LLVMStructTypeKind) {
			unsigned member = LLVMConstIntGetZExtValue(LLVMGetOperand(address, i));

			result.offset = poly_plus(result.offset, (int64_t)LLVMOffsetOfElement(layout, type, member));
			type = LLVMStructGetTypeAtIndex(type, member);
		} else {
			type = i > 1 ? LLVMGetElementType(type) : type;
			result.offset = poly_add(result.offset, (int64_t)LLVMABISizeOfType(layout, type),
						 operand_of(model, scope, address, i));
		}
	}
	return result;
}

/* Whether the counters alone can carry it out of 32 bits, as they do a hash. One with no bound counts as 2^16. */
static bool may_wrap(const struct loop_model *model, struct polynomial polynomial)
{
	double reach = 0;

	for (const struct poly_term *term = polynomial.terms; term < polynomial.terms + polynomial.count; term++) {
		double size = (double)llabs(term->coefficient);

		for (unsigned i = 0; i < DEGREE_MAX && term->symbols[i]; i++) {
			const struct loop_symbol *symbol = symbol_of(model, term->symbols[i]);
			int64_t high = symbol->kind == SYMBOL_INVARIANT ? 1 : 1 << 16;

			poly_is_number(symbol->high, &high);
			size *= (double)MAX(1, llabs(high));
		}
		reach += size;
	}
	return reach > INT32_MAX;
}

static struct polynomial calculate(LLVMOpcode opcode, struct polynomial left, struct polynomial right)
{
	int64_t a, b = -1;
	bool are_natural = poly_is_number(right, &b) && poly_is_number(left, &a) && a >= 0 && b > 0;

	switch (opcode) {
	case LLVMAdd:
	case LLVMSub:
		return poly_add(left, opcode == LLVMAdd ? 1 : -1, right);
	case LLVMMul:
		return poly_multiply(left, right);
	case LLVMShl:
		return b >= 0 && b < WIDTH_MIN ? poly_multiply(left, poly_number(INT64_C(1) << b)) : POLY_UNKNOWN;
	case LLVMSDiv:
	case LLVMUDiv:
		return b == 1 ? left : are_natural ? poly_number(a / b) : POLY_UNKNOWN;
	case LLVMAnd: /* ppd-cc masks the counts of shifts */
		return are_natural ? poly_number(a & b) : POLY_UNKNOWN;
	default:
		return POLY_UNKNOWN;
	}
}

static struct symbolic arithmetic(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef value)
{
	LLVMOpcode opcode = LLVMGetInstructionOpcode(value);
	struct polynomial left = operand_of(model, scope, value, 0);
	struct polynomial right = LLVMIsACastInst(value) ? poly_number(0) : operand_of(model, scope, value, 1);
	struct polynomial result = LLVMIsACastInst(value) ? left : calculate(opcode, left, right);
	unsigned width = MIN(width_of(value), width_of(LLVMGetOperand(value, 0)));
	int64_t number;

	if (!result.is_unknown && width >= WIDTH_MIN && (width > WIDTH_MIN || !may_wrap(model, result)) &&
	    !(opcode == LLVMZExt && poly_is_number(result, &number) && number < 0))
		return integer(result);
	if (!width || !is_invariant(model, left) || !is_invariant(model, right))
		return NO_VALUE;

	uint64_t operation = hash_mix(opcode, (uintptr_t)LLVMTypeOf(value) + width);
	return invariant(model, hash_mix(hash_mix(operation, poly_hash(left)), poly_hash(right)), scope, value);
}

/* What a store adds to the local that was last tested by `test`, or 0. */
static int64_t step_of(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef store, LLVMValueRef test)
{
	LLVMValueRef sum = LLVMGetOperand(store, 0), local = LLVMGetOperand(store, 1);
	LLVMOpcode opcode = LLVMGetInstructionOpcode(sum);
	int64_t step;

	if ((opcode != LLVMAdd && opcode != LLVMSub) || width_of(sum) < WIDTH_MIN ||
	    loaded_local(LLVMGetOperand(sum, 0)) != local || !poly_is_number(operand_of(model, scope, sum, 1), &step))
		return 0;

	struct reaching_stores before = reaching_stores(scope->function, local, LLVMGetOperand(sum, 0), true);
	return before.count != 1 || before.items[0] != test ? 0 : opcode == LLVMAdd ? step : -step;
}

/* The last value that the test lets through, for a counter that moves by `step`. */
static struct polynomial last_passed(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef test,
				     int64_t step)
{
	struct polynomial bound = operand_of(model, scope, LLVMGetCondition(test), 1);

	switch (LLVMGetICmpPredicate(LLVMGetCondition(test))) {
	case LLVMIntSLT:
	case LLVMIntULT:
		return step > 0 ? poly_plus(bound, -1) : POLY_UNKNOWN;
	case LLVMIntSLE:
	case LLVMIntULE:
		return step > 0 ? bound : POLY_UNKNOWN;
	case LLVMIntSGT:
	case LLVMIntUGT:
		return step < 0 ? poly_plus(bound, 1) : POLY_UNKNOWN;
	case LLVMIntSGE:
		return step < 0 ? bound : POLY_UNKNOWN;
	default:
		return POLY_UNKNOWN;
	}
}

static bool ends_only_by_test(struct function *function, LLVMBasicBlockRef header, LLVMBasicBlockRef latch)
{
	_cleanup_(map_clear) struct map blocks = { 0 };

	add_reachable(&blocks, LLVMGetSuccessor(LLVMGetBasicBlockTerminator(header), 0), header);
	MAP_FOREACH(block, &blocks)
		if (!is_back_edge(function, latch, (LLVMBasicBlockRef)(uintptr_t)block->key))
			return false;
	return true;
}

symbol_id inner_counter(struct loop_model *model, const struct loop_scope *scope, LLVMBasicBlockRef header)
{
	LLVMValueRef local = tested_local(scope->function, header), test = LLVMGetBasicBlockTerminator(header);
	struct reaching_stores stores = local && !model_usage(model, local)
						? reaching_stores(scope->function, local, test, false)
						: (struct reaching_stores){ 0 };

	for (unsigned i = 0; stores.count == 2 && i < 2; i++) {
		int64_t step = step_of(model, scope, stores.items[i], test);
		LLVMValueRef start = stores.items[!i];

		if (!step || is_back_edge(scope->function, LLVMGetInstructionParent(start), header))
			continue;

		struct polynomial first = operand_of(model, scope, start, 0),
				  last = last_passed(model, scope, test, step);
		bool is_exact = llabs(step) == 1 &&
				ends_only_by_test(scope->function, header, LLVMGetInstructionParent(stores.items[i]));
		return model_symbol(model, key_of(scope, test),
				    &(struct loop_symbol){ SYMBOL_INNER, step > 0 ? first : last,
							   step > 0 ? last : first, is_exact });
	}
	return 0;
}

/* Clang passes a small value by storing it in a word of its own, and loading the whole word. */
static bool keeps_value(struct static_program *program, LLVMValueRef store, LLVMValueRef load)
{
	LLVMValueRef stored = LLVMGetOperand(store, 0);

	return LLVMTypeOf(stored) == LLVMTypeOf(load) ||
	       (MIN(width_of(stored), width_of(load)) >= WIDTH_MIN &&
		(width_of(stored) > width_of(load) || !*local_name(program, LLVMGetOperand(store, 1))));
}

/* A store that alone reaches a load comes before it on every path, so its value is as the load's code would have it. */
static struct symbolic local_before(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef local,
				    LLVMValueRef at, LLVMValueRef load)
{
	struct reaching_stores found = reaching_stores(scope->function, local, at, false);

	if (found.count == 1 && keeps_value(model->program, found.items[0], load))
		return symbolic_value(model, scope, LLVMGetOperand(found.items[0], 0));
	found = reaching_stores(scope->function, local, at, true);
	if (found.count == 1 && LLVMIsABranchInst(found.items[0]) && LLVMTypeOf(load) == LLVMGetAllocatedType(local) &&
	    level_of(model, scope, found.items[0]) == LEVEL_ITERATION)
		return integer(poly_symbol(inner_counter(model, scope, LLVMGetInstructionParent(found.items[0]))));
	if (level_of(model, scope, at) != LEVEL_ONCE)
		return NO_VALUE;
	return invariant(model, hash_mix(key_of(scope, at) + (uintptr_t)LLVMTypeOf(load), (uintptr_t)local), scope,
			 load);
}

static struct symbolic local_value(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef load,
				   symbol_id base)
{
	const struct loop_scope *owner = symbol_of(model, base)->scope;
	LLVMValueRef local = symbol_of(model, base)->origin, at = load;

	if (!LLVMIsAAllocaInst(local) || model_usage(model, local))
		return NO_VALUE;
	for (; scope && scope != owner; scope = scope->caller)
		at = scope->call;
	return scope ? local_before(model, scope, local, at, load) : NO_VALUE;
}

/* The lanes of a `for simd` loop share what their thread has to itself, but other threads have their own. */
static bool is_shared_by_all(const struct loop_model *model, const struct loop_symbol *base)
{
	if (base->kind != SYMBOL_OBJECT || base->is_private)
		return !base->is_private;
	return model->is_simd_only ||
	       (base->scope ? base->scope->level == LEVEL_ONCE : !LLVMIsThreadLocal(base->origin));
}

static bool is_under_lock(const struct loop_model *model, const struct loop_scope *scope, LLVMValueRef instruction)
{
	return is_in_locked_block(instruction) ||
	       (scope != model->own_scope && is_under_lock(model, scope->caller, scope->call));
}

/*
 * What all iterations read from one shared place counts as invariant. If one of them may write there, that is a
 * conflict with this very load, and so no verdict rests on the value. Under a lock there is no conflict.
 */
static struct symbolic loaded(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef load)
{
	struct symbolic address = symbolic_value(model, scope, LLVMGetOperand(load, 0));

	if (!address.base || LLVMGetOrdering(load) || LLVMGetVolatile(load) || !is_invariant(model, address.offset))
		return NO_VALUE;

	struct symbolic value = address.offset.count ? NO_VALUE : local_value(model, scope, load, address.base);
	if (value.base || !value.offset.is_unknown)
		return value;

	/* These hold the bounds, which OpenMP requires to be the same in all threads. */
	if (scope == model->own_scope &&
	    starts_with(local_name(model->program, loaded_local(load)), ".capture_expr.") &&
	    !is_stored_in(&model->blocks, loaded_local(load)))
		return invariant(model, hash_mix(address.base, 0), scope, load);
	if (!is_shared_by_all(model, symbol_of(model, address.base)) ||
	    level_of(model, scope, load) != LEVEL_ITERATION || is_under_lock(model, scope, load))
		return NO_VALUE;
	return invariant(model,
			 hash_mix(hash_mix(address.base, (uintptr_t)LLVMTypeOf(load)), poly_hash(address.offset)),
			 scope, load);
}

static struct symbolic argument(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef parameter)
{
	LLVMValueRef function = scope->function->ir;
	unsigned index = 0;

	while (LLVMGetParam(function, index) != parameter)
		index++;

	/* The last argument of a task holds the addresses of its shared variables. */
	if (scope == model->own_scope && model->loop->is_taskloop && index + 1 == LLVMCountParams(function))
		return invariant(model, key_of(scope, parameter), scope, parameter);
	if (ir_attribute(function, index + 1, "byval") ||
	    (scope->caller && is_fork(scope->call) && (index += FORK_SHIFT) <= FORK_FUNCTION))
		return object(model, scope, parameter);
	if (!scope->caller || index >= LLVMGetNumArgOperands(scope->call))
		return NO_VALUE;
	return symbolic_value(model, scope->caller, LLVMGetOperand(scope->call, index));
}

static struct symbolic result_of(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef call)
{
	const struct loop_scope *callee = scope_of_call(model, scope, call);
	LLVMValueRef result = NULL;

	if (is_allocation(model->program, call))
		return object(model, scope, call);
	if (address_origin(call))
		return symbolic_value(model, scope, address_origin(call));
	if (!callee)
		return NO_VALUE;
	FOREACH_BLOCK(block, callee->function->ir) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (LLVMIsAReturnInst(end) && (result || !LLVMGetNumOperands(end)))
			return NO_VALUE;
		result = LLVMIsAReturnInst(end) ? LLVMGetOperand(end, 0) : result;
	}
	return result ? symbolic_value(model, callee, result) : NO_VALUE;
}

static struct symbolic work_out(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef value)
{
	if (LLVMIsAConstantInt(value))
		return integer(width_of(value) > 64 ? POLY_UNKNOWN : poly_number(LLVMConstIntGetSExtValue(value)));
	if (LLVMIsAGlobalVariable(value))
		return LLVMIsAGlobalVariable(definition_of(model->program, value))
			       ? object(model, NULL, definition_of(model->program, value))
			       : NO_VALUE;
	if (LLVMIsAAllocaInst(value))
		return object(model, scope, value);
	if (LLVMIsAArgument(value))
		return argument(model, scope, value);
	if (ir_is_call(value))
		return result_of(model, scope, value);
	if (address_origin(value))
		return element(model, scope, value);
	if (LLVMIsALoadInst(value))
		return loaded(model, scope, value);
	if (LLVMIsABinaryOperator(value) || without_casts(value) != value)
		return arithmetic(model, scope, value);
	return NO_VALUE;
}

static struct symbolic *remember(struct loop_model *model, uint64_t key, struct symbolic value)
{
	struct symbolic *kept = xmemdup(&value, sizeof(value));

	free(map_get_pointer(&model->values, key));
	map_set_pointer(&model->values, key, kept);
	return kept;
}

void assume_value(struct loop_model *model, LLVMValueRef value, struct polynomial polynomial)
{
	remember(model, key_of(model->own_scope, value), integer(polynomial));
}

/* A value that is defined by way of itself finds itself unknown. */
struct symbolic symbolic_value(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef value)
{
	struct symbolic *known = map_get_pointer(&model->values, key_of(scope, value));

	if (known || model->values.count > VALUES_MAX || model->depth == VALUE_DEPTH_MAX)
		return known ? *known : NO_VALUE;
	known = remember(model, key_of(scope, value), NO_VALUE);

	model->depth++;
	struct symbolic result = work_out(model, scope, value);
	model->depth--;
	if (!result.base && result.offset.is_unknown && level_of(model, scope, value) == LEVEL_ONCE)
		result = invariant(model, key_of(scope, value), scope, value);
	return *known = result;
}
