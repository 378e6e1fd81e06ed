/* Matches `x = x OP y`, and the ways to write a maximum or a minimum, in unoptimised code. */
#include "daemon/analysis/loops/reduction.h"

#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/locals.h"

static LLVMValueRef only_user(LLVMValueRef value)
{
	LLVMUseRef use = LLVMGetFirstUse(value);

	return use && !LLVMGetNextUse(use) ? LLVMGetUser(use) : NULL;
}

static bool is_conversion(LLVMValueRef value)
{
	return value && (without_casts(value) != value || LLVMIsAFPExtInst(value) || LLVMIsAFPTruncInst(value));
}

bool are_alike(LLVMValueRef a, LLVMValueRef b)
{
	if (a == b ||
	    !(LLVMIsALoadInst(a) || LLVMIsAGetElementPtrInst(a) || LLVMIsACastInst(a) || LLVMIsABinaryOperator(a)))
		return a == b;
	if (LLVMGetInstructionOpcode(a) != LLVMGetInstructionOpcode(b) ||
	    LLVMGetNumOperands(a) != LLVMGetNumOperands(b) || LLVMTypeOf(a) != LLVMTypeOf(b))
		return false;
	for (int i = 0; i < LLVMGetNumOperands(a); i++)
		if (!are_alike(LLVMGetOperand(a, i), LLVMGetOperand(b, i)))
			return false;
	return true;
}

static const char *operator_of(struct static_program *program, LLVMValueRef operation, LLVMValueRef operand)
{
	static const char *const operators[] = { [LLVMAdd] = "+", [LLVMFAdd] = "+", [LLVMMul] = "*", [LLVMFMul] = "*",
						 [LLVMAnd] = "&", [LLVMOr] = "|",   [LLVMXor] = "^" };
	static const char *const maxima[] = { "llvm.maxnum.", "fmax", NULL };
	static const char *const minima[] = { "llvm.minnum.", "fmin", NULL };
	LLVMOpcode opcode = LLVMGetInstructionOpcode(operation);

	if (ir_is_call(operation) && is_pure_call(program, operation))
		return has_any_prefix(ir_callee_name(operation), maxima)   ? "max"
		       : has_any_prefix(ir_callee_name(operation), minima) ? "min"
									   : NULL;
	if (opcode == LLVMSub || opcode == LLVMFSub)
		return LLVMGetOperand(operation, 0) == operand ? "+" : NULL;
	return opcode < COUNT_OF(operators) ? operators[opcode] : NULL;
}

/* How many loads of what `load` reads the arithmetic of `value` starts from. */
static unsigned count_alike(LLVMValueRef value, LLVMValueRef load)
{
	unsigned count = 0;

	if (LLVMIsALoadInst(value) || !LLVMIsAInstruction(value) || LLVMIsAPHINode(value))
		return are_alike(value, load);
	for (int i = 0; i < LLVMGetNumOperands(value) && only_user(value); i++)
		count += count_alike(LLVMGetOperand(value, i), load);
	return count;
}

/* Follows a loaded value through operations of one kind to the store that puts it back. */
static const char *update_from(struct static_program *program, LLVMValueRef load, LLVMValueRef *store)
{
	const char *found = NULL;
	LLVMValueRef value = load, user;

	for (; (user = only_user(value)) && !LLVMIsAStoreInst(user); value = user) {
		const char *next = is_conversion(user) ? found : operator_of(program, user, value);

		if (!is_conversion(user) && (!next || (found && strcmp(found, next) != 0)))
			return NULL;
		found = next;
	}
	*store = user;
	if (!user || !are_alike(LLVMGetOperand(user, 1), LLVMGetOperand(load, 0)))
		return NULL;
	/* In `x = x * x`, each operand alone would pass for the old value of a reduction. */
	return count_alike(value, load) == 1 ? found : NULL;
}

static LLVMValueRef only_store_in(struct static_program *program, LLVMBasicBlockRef block)
{
	LLVMValueRef store = NULL;

	FOREACH_IN_BLOCK(instruction, block)
		if ((ir_is_call(instruction) && !is_pure_call(program, instruction)) ||
		    (LLVMIsAStoreInst(instruction) && TAKE(store, instruction)))
			return NULL;
	return store;
}

/* 1 if a comparison asks whether its first operand is the greater, -1 if whether it is the less, and otherwise 0. */
static int direction_of(LLVMValueRef test)
{
	static const int8_t integers[] = { [LLVMIntUGT] = 1,  [LLVMIntUGE] = 1,	 [LLVMIntSGT] = 1,  [LLVMIntSGE] = 1,
					   [LLVMIntULT] = -1, [LLVMIntULE] = -1, [LLVMIntSLT] = -1, [LLVMIntSLE] = -1 };
	static const int8_t reals[LLVMRealPredicateTrue + 1] = {
		[LLVMRealOGT] = 1, [LLVMRealOGE] = 1, [LLVMRealOLT] = -1, [LLVMRealOLE] = -1
	};

	if (LLVMIsAICmpInst(test))
		return integers[LLVMGetICmpPredicate(test)];
	return LLVMIsAFCmpInst(test) ? reals[LLVMGetFCmpPredicate(test)] : 0;
}

/* `if (y > x) x = y` or `x = y > x ? y : x`, in any order. */
struct extremum_choice {
	LLVMValueRef test, store;
	LLVMValueRef values[2]; /* that x gets if the test holds, and if not. The second is NULL for an `if` */
};

static bool read_choice(struct static_program *program, LLVMValueRef branch, struct extremum_choice *choice)
{
	if (!LLVMIsABranchInst(branch) || !LLVMIsConditional(branch) || !direction_of(LLVMGetCondition(branch)))
		return false;

	LLVMBasicBlockRef taken = LLVMGetSuccessor(branch, 0);
	LLVMValueRef end = LLVMGetBasicBlockTerminator(taken);
	LLVMBasicBlockRef join = LLVMGetNumSuccessors(end) == 1 ? LLVMGetSuccessor(end, 0) : NULL;
	LLVMValueRef phi = join ? LLVMIsAPHINode(LLVMGetFirstInstruction(join)) : NULL;

	*choice = (struct extremum_choice){ LLVMGetCondition(branch),
					    phi ? only_user(phi) : only_store_in(program, taken) };
	if (!choice->store || !LLVMIsAStoreInst(choice->store))
		return false;
	if (!phi) {
		choice->values[0] = LLVMGetOperand(choice->store, 0);
		return join == LLVMGetSuccessor(branch, 1);
	}
	choice->values[0] = LLVMGetIncomingValue(phi, 0);
	choice->values[1] = LLVMGetIncomingValue(phi, LLVMCountIncoming(phi) - 1);
	return LLVMCountIncoming(phi) == 2 && LLVMGetIncomingBlock(phi, 0) == taken &&
	       LLVMGetIncomingBlock(phi, 1) == LLVMGetSuccessor(branch, 1);
}

static const char *choice_operator(const struct extremum_choice *choice, LLVMValueRef access)
{
	for (unsigned side = 0; side < 2; side++) {
		LLVMValueRef old = LLVMGetOperand(choice->test, side), other = LLVMGetOperand(choice->test, !side);
		bool keeps = are_alike(choice->values[0], old);

		if (!LLVMIsALoadInst(old) || !are_alike(LLVMGetOperand(old, 0), LLVMGetOperand(choice->store, 1)) ||
		    !choice->values[keeps] || !are_alike(choice->values[keeps], other) ||
		    (choice->values[!keeps] && !are_alike(choice->values[!keeps], old)))
			continue;
		if (access == old || access == choice->store || access == choice->values[!keeps])
			return (direction_of(choice->test) > 0) == (keeps != side) ? "max" : "min";
	}
	return NULL;
}

/* The test of a choice ends the block of each of its accesses, or one at most two before. */
static const char *extremum_around(struct static_program *program, LLVMValueRef access, LLVMBasicBlockRef block,
				   unsigned depth)
{
	struct extremum_choice choice;
	const char *found = read_choice(program, LLVMGetBasicBlockTerminator(block), &choice)
				    ? choice_operator(&choice, access)
				    : NULL;

	FOREACH_PREDECESSOR(from, block)
		if (!found && depth)
			found = extremum_around(program, access, from, depth - 1);
	return found;
}

static const char *update_around(struct static_program *program, LLVMValueRef access)
{
	LLVMValueRef store;

	if (LLVMIsALoadInst(access))
		return update_from(program, access, &store);
	for (LLVMValueRef at = access; LLVMIsAStoreInst(access) && (at = LLVMGetPreviousInstruction(at));) {
		const char *found = LLVMIsALoadInst(at) ? update_from(program, at, &store) : NULL;

		if (found && store == access)
			return found;
	}
	return NULL;
}

const char *reduction_operator(struct static_program *program, LLVMValueRef access)
{
	return update_around(program, access) ?: extremum_around(program, access, LLVMGetInstructionParent(access), 2);
}
