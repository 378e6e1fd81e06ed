/* Follows the address of a local or a new block, to see whether it may be written through or kept. */
#include "daemon/analysis/loops/usage.h"

#include "daemon/analysis/loops/calls.h"
#include "daemon/memory/libatomic.h"
#include "llvm/ir.h"

#define USAGE_ANY (USAGE_WRITTEN | USAGE_ESCAPES)

static unsigned pointer_usage(struct static_program *program, struct map *seen, LLVMValueRef pointer);

/* The argument that a `ret` passes on, if it plainly does. */
static LLVMValueRef returned_argument(LLVMValueRef end)
{
	return LLVMIsAReturnInst(end) && LLVMGetNumOperands(end)
		       ? LLVMIsAArgument(ir_base_pointer(LLVMGetOperand(end, 0)))
		       : NULL;
}

static unsigned parameter_usage(struct static_program *program, struct map *seen, LLVMValueRef call,
				LLVMValueRef parameter)
{
	unsigned usage = pointer_usage(program, seen, parameter);

	FOREACH_BLOCK(block, LLVMGetParamParent(parameter))
		if (returned_argument(LLVMGetBasicBlockTerminator(block)) == parameter)
			usage |= pointer_usage(program, seen, call);
	return usage;
}

static unsigned argument_usage(struct static_program *program, struct map *seen, LLVMValueRef call, unsigned operand)
{
	LLVMValueRef callee = is_fork(call) ? LLVMGetOperand(call, FORK_FUNCTION) : LLVMGetCalledValue(call);
	struct function *function = prepared_function(program, callee);
	unsigned parameter = operand - (is_fork(call) ? FORK_SHIFT : 0);

	if (is_pure_call(program, call))
		return 0;
	if (starts_with(ir_callee_name(call), "__kmpc_for_static_init") || !strcmp(ir_callee_name(call), "free") ||
	    starts_with(ir_callee_name(call), "__kmpc_dispatch_next") || libatomic_kind_of(call))
		return USAGE_WRITTEN;
	return function && parameter < LLVMCountParams(function->ir)
		       ? parameter_usage(program, seen, call, LLVMGetParam(function->ir, parameter))
		       : USAGE_ANY;
}

/* Clang lists the copies of a reduction in a temporary array, which goes to libomp alone. */
static bool is_in_reduction_list(LLVMValueRef place)
{
	FOREACH_USE(use, address_origin(place) ?: place)
		if (starts_with(ir_callee_name(LLVMGetUser(use)), "__kmpc_reduce"))
			return true;
	return false;
}

static unsigned stored_usage(struct static_program *program, struct map *seen, LLVMValueRef store)
{
	LLVMValueRef place = LLVMGetOperand(store, 1);
	unsigned usage = 0;

	if (ir_sole_store(place) != store)
		return is_in_reduction_list(place) ? USAGE_WRITTEN : USAGE_ANY;
	FOREACH_USE(use, place)
		if (LLVMGetUser(use) != store)
			usage |= pointer_usage(program, seen, LLVMGetUser(use));
	return usage;
}

static unsigned operand_usage(struct static_program *program, struct map *seen, LLVMValueRef user, unsigned operand)
{
	unsigned mode = operand_mode(user, operand);

	if (LLVMIsAStoreInst(user) && mode && LLVMIsAAllocaInst(LLVMGetOperand(user, operand)))
		return 0;
	if (mode || LLVMIsAICmpInst(user) || returned_argument(user))
		return mode & OPERAND_WRITES ? USAGE_WRITTEN : 0;
	if (LLVMIsAGetElementPtrInst(user))
		return pointer_usage(program, seen, user);
	if (LLVMIsAStoreInst(user))
		return stored_usage(program, seen, user);
	return ir_is_call(user) ? argument_usage(program, seen, user, operand) : USAGE_ANY;
}

static unsigned pointer_usage(struct static_program *program, struct map *seen, LLVMValueRef pointer)
{
	unsigned usage = 0;

	if (map_get(seen, (uintptr_t)pointer))
		return 0;
	map_set(seen, (uintptr_t)pointer, true);
	FOREACH_USE(use, pointer)
		for (int i = 0; usage != USAGE_ANY && i < LLVMGetNumOperands(LLVMGetUser(use)); i++)
			if (LLVMGetOperand(LLVMGetUser(use), i) == pointer)
				usage |= operand_usage(program, seen, LLVMGetUser(use), i);
	return usage;
}

unsigned usage_by(struct static_program *program, LLVMValueRef user, unsigned operand)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	return operand_usage(program, &seen, user, operand);
}

unsigned usage_of(struct static_program *program, LLVMValueRef object)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	return pointer_usage(program, &seen, object);
}
