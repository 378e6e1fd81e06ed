/*
 * Finds the private locals, which need no logging: small ones that are only read and written at constant offsets inside
 * them. The optimiser keeps these in registers, and no index can run out of one.
 */
#include "compiler/pass/plan.h"

#define PRIVATE_SIZE_MAX 256

/* How many bytes `user` accesses through a pointer. UINT64_MAX if it does anything else with it. */
static uint64_t accessed_size(const struct unit *unit, LLVMValueRef user)
{
	if (LLVMIsALoadInst(user) && LLVMGetOrdering(user) == LLVMAtomicOrderingNotAtomic)
		return LLVMStoreSizeOfType(unit->layout, LLVMTypeOf(user));
	if (LLVMIsAStoreInst(user) && LLVMGetOrdering(user) == LLVMAtomicOrderingNotAtomic)
		return LLVMStoreSizeOfType(unit->layout, LLVMTypeOf(LLVMGetOperand(user, 0)));
	if (LLVMIsAMemIntrinsic(user) && short_length(user))
		return short_length(user);
	return starts_with(ir_callee_name(user), "llvm.lifetime.") ? 0 : UINT64_MAX;
}

/* Where a pointer is in a local of `size` bytes, and how many other locals it has passed through. */
struct local_position {
	uint64_t offset;
	uint64_t size;
	int depth;
};

static bool stays_inside(const struct unit *unit, LLVMValueRef pointer, struct local_position position);

static bool stays_inside_when_stored(const struct unit *unit, LLVMValueRef store, struct local_position position)
{
	LLVMValueRef holder = LLVMGetOperand(store, 1);

	if (++position.depth > IR_ALIAS_DEPTH || ir_sole_store(holder) != store ||
	    LLVMGetInstructionParent(holder) != LLVMGetEntryBasicBlock(ir_function_of(store)))
		return false;
	FOREACH_USE(use, holder)
		if (LLVMGetUser(use) != store && !stays_inside(unit, LLVMGetUser(use), position))
			return false;
	return true;
}

static bool stays_inside(const struct unit *unit, LLVMValueRef pointer, struct local_position position)
{
	if (position.offset > position.size)
		return false;
	FOREACH_USE(use, pointer) {
		LLVMValueRef user = LLVMGetUser(use);
		struct local_position inner = position;

		if (LLVMIsAGetElementPtrInst(user)) {
			if (!ir_add_constant_offset(unit->layout, user, &inner.offset) ||
			    !stays_inside(unit, user, inner))
				return false;
		} else if (LLVMIsAStoreInst(user) && LLVMGetOperand(user, 0) == pointer) {
			if (!stays_inside_when_stored(unit, user, position))
				return false;
		} else if (accessed_size(unit, user) > position.size - position.offset) {
			return false;
		}
	}
	return true;
}

void plan_private_locals(struct unit *unit, LLVMValueRef function)
{
	FOREACH_IN_BLOCK(local, LLVMGetEntryBasicBlock(function)) {
		if (!LLVMIsAAllocaInst(local) || !LLVMIsAConstantInt(LLVMGetOperand(local, 0)))
			continue;

		uint64_t size = ir_alloca_size(unit->layout, local);
		if (size && size <= PRIVATE_SIZE_MAX &&
		    stays_inside(unit, local, (struct local_position){ .size = size }))
			add_mark(unit, local, ROLE_PRIVATE);
	}
}
