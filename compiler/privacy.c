/*
 * Finds the locals that need no logging: those that are only read and written at constant places inside
 * them. The optimiser keeps these in registers, and no index can run out of one.
 */
#include "compiler/unit.h"

#define PRIVATE_SIZE_MAX 256

/* Adds the offset of a getelementptr to *offset, if it is constant. */
static bool add_constant_offset(const struct unit *unit, LLVMValueRef address, uint64_t *offset)
{
	LLVMTypeRef type = LLVMGetGEPSourceElementType(address);

	for (int i = 1; i < LLVMGetNumOperands(address); i++) {
		if (!LLVMIsAConstantInt(LLVMGetOperand(address, i)))
			return false;

		int64_t index = LLVMConstIntGetSExtValue(LLVMGetOperand(address, i));
		if (i > 1 && LLVMGetTypeKind(type) == LLVMStructTypeKind) {
			*offset += LLVMOffsetOfElement(unit->layout, type, index);
			type = LLVMStructGetTypeAtIndex(type, index);
		} else {
			type = i > 1 ? LLVMGetElementType(type) : type;
			*offset += index * LLVMABISizeOfType(unit->layout, type);
		}
	}
	return true;
}

/* How many bytes `user` accesses at `pointer`. UINT64_MAX if it does anything else with it. */
static uint64_t accessed_size(const struct unit *unit, LLVMValueRef user, LLVMValueRef pointer)
{
	if (LLVMIsALoadInst(user) && LLVMGetOrdering(user) == LLVMAtomicOrderingNotAtomic)
		return LLVMStoreSizeOfType(unit->layout, LLVMTypeOf(user));
	if (LLVMIsAStoreInst(user) && LLVMGetOrdering(user) == LLVMAtomicOrderingNotAtomic &&
	    LLVMGetOperand(user, 0) != pointer)
		return LLVMStoreSizeOfType(unit->layout, LLVMTypeOf(LLVMGetOperand(user, 0)));
	if (LLVMIsAMemIntrinsic(user) && short_length(user))
		return short_length(user);
	return has_prefix(ir_callee_name(user), "llvm.lifetime.") ? 0 : UINT64_MAX;
}

static bool stays_inside(const struct unit *unit, LLVMValueRef pointer, uint64_t offset, uint64_t size)
{
	if (offset > size)
		return false;
	FOREACH_USE(use, pointer) {
		LLVMValueRef user = LLVMGetUser(use);
		uint64_t inner = offset;

		if (LLVMIsAGetElementPtrInst(user)) {
			if (!add_constant_offset(unit, user, &inner) || !stays_inside(unit, user, inner, size))
				return false;
		} else if (accessed_size(unit, user, pointer) > size - offset) {
			return false;
		}
	}
	return true;
}

void plan_privacy(struct unit *unit, LLVMValueRef function)
{
	FOREACH_IN_BLOCK(local, LLVMGetEntryBasicBlock(function)) {
		if (!LLVMIsAAllocaInst(local) || !LLVMIsAConstantInt(LLVMGetOperand(local, 0)))
			continue;

		uint64_t size = ir_alloca_size(unit->layout, local);
		if (size && size <= PRIVATE_SIZE_MAX && stays_inside(unit, local, 0, size))
			add_mark(unit, local, ROLE_PRIVATE);
	}
}
