/* Questions about IR, and small pieces of it, that the pass and the worker share. They use LLVM's C interface. */
#pragma once

#include <llvm-c/Core.h>
#include <llvm-c/Target.h>
#include <string.h>

#include "common/macros.h"
#include "common/words.h"

/* In these loops the body may move or delete the current item. */
#define IR_FOREACH(type, item, first, next)                                                                            \
	for (type item = (first), item##_next_; item && (item##_next_ = next(item), true); item = item##_next_)
#define FOREACH_FUNCTION(function, module)                                                                             \
	IR_FOREACH(LLVMValueRef, function, LLVMGetFirstFunction(module), LLVMGetNextFunction)
#define FOREACH_GLOBAL(global, module) IR_FOREACH(LLVMValueRef, global, LLVMGetFirstGlobal(module), LLVMGetNextGlobal)
#define FOREACH_BLOCK(block, function)                                                                                 \
	IR_FOREACH(LLVMBasicBlockRef, block, LLVMGetFirstBasicBlock(function), LLVMGetNextBasicBlock)
#define FOREACH_IN_BLOCK(instruction, block)                                                                           \
	IR_FOREACH(LLVMValueRef, instruction, LLVMGetFirstInstruction(block), LLVMGetNextInstruction)
#define FOREACH_INSTRUCTION(instruction, function)                                                                     \
	FOREACH_BLOCK(block_, function)                                                                                \
		FOREACH_IN_BLOCK(instruction, block_)
#define FOREACH_USE(use, value) IR_FOREACH(LLVMUseRef, use, LLVMGetFirstUse(value), LLVMGetNextUse)

static inline const char *ir_name(LLVMValueRef value)
{
	size_t length;

	return LLVMGetValueName2(value, &length);
}

static inline LLVMTypeKind ir_kind(LLVMValueRef value)
{
	return LLVMGetTypeKind(LLVMTypeOf(value));
}

/* Whether only its own module can name a function or a variable. */
static inline bool ir_has_local_linkage(LLVMValueRef global)
{
	return LLVMGetLinkage(global) == LLVMInternalLinkage || LLVMGetLinkage(global) == LLVMPrivateLinkage;
}

static inline LLVMValueRef ir_function_of(LLVMValueRef instruction)
{
	return LLVMGetBasicBlockParent(LLVMGetInstructionParent(instruction));
}

static inline LLVMValueRef ir_first_after_phis(LLVMBasicBlockRef block)
{
	LLVMValueRef first = LLVMGetFirstInstruction(block);

	while (LLVMIsAPHINode(first))
		first = LLVMGetNextInstruction(first);
	return first;
}

static inline bool ir_is_call(LLVMValueRef value)
{
	return LLVMIsACallInst(value) || LLVMIsAInvokeInst(value);
}

/* The name of the function that an instruction calls directly, or "". */
static inline const char *ir_callee_name(LLVMValueRef instruction)
{
	LLVMValueRef callee = ir_is_call(instruction) ? LLVMGetCalledValue(instruction) : NULL;

	return callee && LLVMIsAFunction(callee) ? ir_name(callee) : "";
}

static inline unsigned ir_attribute_kind(const char *name)
{
	return LLVMGetEnumAttributeKindForName(name, strlen(name));
}

/* An attribute of a function or a call. `index` counts parameters from 1. */
static inline LLVMAttributeRef ir_attribute(LLVMValueRef holder, LLVMAttributeIndex index, const char *name)
{
	return LLVMIsAFunction(holder) ? LLVMGetEnumAttributeAtIndex(holder, index, ir_attribute_kind(name))
				       : LLVMGetCallSiteEnumAttribute(holder, index, ir_attribute_kind(name));
}

static inline LLVMAttributeRef ir_string_attribute(LLVMValueRef function, const char *name)
{
	return LLVMGetStringAttributeAtIndex(function, LLVMAttributeFunctionIndex, name, strlen(name));
}

static inline unsigned ir_metadata_kind(LLVMContextRef context, const char *name)
{
	return LLVMGetMDKindIDInContext(context, name, strlen(name));
}

/* The integer that an instruction's metadata of this kind holds, or 0. */
static inline unsigned ir_metadata_number(LLVMValueRef instruction, unsigned kind)
{
	LLVMValueRef node = LLVMGetMetadata(instruction, kind), number = NULL;

	if (node && LLVMGetMDNodeNumOperands(node) == 1)
		LLVMGetMDNodeOperands(node, &number);
	return number && LLVMIsAConstantInt(number) ? LLVMConstIntGetZExtValue(number) : 0;
}

static inline void ir_set_metadata_number(LLVMValueRef instruction, unsigned kind, unsigned number)
{
	LLVMContextRef context = LLVMGetTypeContext(LLVMTypeOf(instruction));
	LLVMMetadataRef operand = LLVMValueAsMetadata(LLVMConstInt(LLVMInt32TypeInContext(context), number, false));

	LLVMSetMetadata(instruction, kind, LLVMMetadataAsValue(context, LLVMMDNodeInContext2(context, &operand, 1)));
}

/* Whether it is an integer constant of at most 64 bits. */
static inline bool ir_is_number(LLVMValueRef value, int64_t *number)
{
	if (!LLVMIsAConstantInt(value) || ir_kind(value) != LLVMIntegerTypeKind ||
	    LLVMGetIntTypeWidth(LLVMTypeOf(value)) > 64)
		return false;
	*number = LLVMConstIntGetSExtValue(value);
	return true;
}

/* The one store to a local pointer that is otherwise only loaded, or NULL. Macros make many of these. */
static inline LLVMValueRef ir_sole_store(LLVMValueRef local)
{
	LLVMValueRef store = NULL;

	if (!LLVMIsAAllocaInst(local) || LLVMGetTypeKind(LLVMGetAllocatedType(local)) != LLVMPointerTypeKind)
		return NULL;
	FOREACH_USE(use, local) {
		LLVMValueRef user = LLVMGetUser(use);

		if (LLVMIsAStoreInst(user) && !store && LLVMGetOperand(user, 0) != local && !LLVMGetOrdering(user))
			store = user;
		else if (!LLVMIsALoadInst(user) || ir_kind(user) != LLVMPointerTypeKind || LLVMGetOrdering(user))
			return NULL;
	}
	return store;
}

/* How many local pointers with a sole store may lie between an object and an access to it. */
#define IR_ALIAS_DEPTH 4

/* What `pointer` points into, behind all address arithmetic and local pointers with a sole store. */
static inline LLVMValueRef ir_base_pointer(LLVMValueRef pointer)
{
	for (int depth = 0;; depth++) {
		while (LLVMIsAGetElementPtrInst(pointer))
			pointer = LLVMGetOperand(pointer, 0);

		LLVMValueRef store = depth < IR_ALIAS_DEPTH && LLVMIsALoadInst(pointer)
					     ? ir_sole_store(LLVMGetOperand(pointer, 0))
					     : NULL;
		if (!store)
			return pointer;
		pointer = LLVMGetOperand(store, 0);
	}
}

/* Adds the offset of a getelementptr to *offset. It gives up, and returns false, at an index that is not constant. */
static inline bool ir_add_constant_offset(LLVMTargetDataRef layout, LLVMValueRef gep, uint64_t *offset)
{
	LLVMTypeRef type = LLVMGetGEPSourceElementType(gep);

	for (int i = 1; i < LLVMGetNumOperands(gep); i++) {
		int64_t index;

		if (!ir_is_number(LLVMGetOperand(gep, i), &index))
			return false;
		if (i > 1 && LLVMGetTypeKind(type) == LLVMStructTypeKind) {
			*offset += LLVMOffsetOfElement(layout, type, index);
			type = LLVMStructGetTypeAtIndex(type, index);
		} else {
			type = i > 1 ? LLVMGetElementType(type) : type;
			*offset += index * LLVMABISizeOfType(layout, type);
		}
	}
	return true;
}

/* Whether it is an alloca that is made once, as its function is entered. */
static inline bool ir_is_in_frame(LLVMValueRef instruction)
{
	LLVMBasicBlockRef block = LLVMIsAAllocaInst(instruction) ? LLVMGetInstructionParent(instruction) : NULL;

	return block && block == LLVMGetEntryBasicBlock(LLVMGetBasicBlockParent(block)) &&
	       LLVMIsAConstantInt(LLVMGetOperand(instruction, 0));
}

/* The bytes that an alloca of a constant count takes. */
static inline uint64_t ir_alloca_size(LLVMTargetDataRef layout, LLVMValueRef alloca)
{
	return LLVMABISizeOfType(layout, LLVMGetAllocatedType(alloca)) *
	       LLVMConstIntGetZExtValue(LLVMGetOperand(alloca, 0));
}

/* The room that a value of `type` takes among logged arguments or results: whole words of 8 bytes. */
static inline uint64_t ir_slot_size(LLVMTargetDataRef layout, LLVMTypeRef type)
{
	return LLVMTypeIsSized(type) ? ALIGN_UP(LLVMStoreSizeOfType(layout, type), 8) : 0;
}

/* Which operand of an atomic instruction is its address, and which type it accesses. Not for a fence. */
static inline unsigned ir_atomic_pointer(LLVMValueRef atomic)
{
	return LLVMIsAStoreInst(atomic) ? 1 : 0;
}

static inline LLVMTypeRef ir_atomic_type(LLVMValueRef atomic)
{
	return LLVMTypeOf(LLVMIsALoadInst(atomic) ? atomic : LLVMGetOperand(atomic, LLVMIsAStoreInst(atomic) ? 0 : 1));
}

/* Builds the test of whether the processor refuses the integer division `division` with these operands. */
static inline LLVMValueRef ir_build_division_fails(LLVMBuilderRef builder, LLVMValueRef division, LLVMValueRef dividend,
						   LLVMValueRef divisor)
{
	LLVMTypeRef type = LLVMTypeOf(divisor);
	LLVMOpcode opcode = LLVMGetInstructionOpcode(division);
	LLVMValueRef by_zero = LLVMBuildIsNull(builder, divisor, "");

	if (opcode == LLVMUDiv || opcode == LLVMURem)
		return by_zero;

	LLVMValueRef sign_bit = LLVMConstInt(type, LLVMGetIntTypeWidth(type) - 1, false);
	LLVMValueRef lowest = LLVMBuildShl(builder, LLVMConstInt(type, 1, false), sign_bit, "");
	LLVMValueRef overflows =
		LLVMBuildAnd(builder, LLVMBuildICmp(builder, LLVMIntEQ, dividend, lowest, ""),
			     LLVMBuildICmp(builder, LLVMIntEQ, divisor, LLVMConstAllOnes(type), ""), "");
	return LLVMBuildOr(builder, by_zero, overflows, "");
}

/* Builds `digest * factor + argument`, to hash arguments. Only pointers and integers of up to 64 bits count. */
static inline LLVMValueRef ir_build_digest(LLVMBuilderRef builder, LLVMValueRef digest, unsigned factor,
					   LLVMValueRef argument)
{
	LLVMTypeRef i64 = LLVMTypeOf(digest);

	if (ir_kind(argument) == LLVMPointerTypeKind)
		argument = LLVMBuildPtrToInt(builder, argument, i64, "");
	if (ir_kind(argument) != LLVMIntegerTypeKind || LLVMGetIntTypeWidth(LLVMTypeOf(argument)) > 64)
		return digest;
	return LLVMBuildAdd(builder, LLVMBuildMul(builder, digest, LLVMConstInt(i64, factor, false), ""),
			    LLVMBuildZExtOrBitCast(builder, argument, i64, ""), "");
}
