/*
 * Recognises how clang reads and writes bit-fields:
 *
 *   unsigned read   load, lshr, and
 *   signed read     load, shl, ashr
 *   write           load, and, or, store
 *
 * A shift or mask that would do nothing is left out.
 */
#include "daemon/debuginfo/ir/naming_private.h"

static LLVMValueRef only_user(LLVMValueRef value)
{
	LLVMUseRef use = LLVMGetFirstUse(value);

	return use && !LLVMGetNextUse(use) ? LLVMGetUser(use) : NULL;
}

/* If the only user of *value applies `opcode` with a constant, moves on to that user. */
static bool follow(LLVMValueRef *value, LLVMOpcode opcode, int64_t *constant)
{
	LLVMValueRef user = only_user(*value);

	if (opcode_of(user) != (int)opcode || !ir_is_number(LLVMGetOperand(user, 1), constant))
		return false;
	*value = user;
	return true;
}

static struct access_shape bits_of_mask(uint64_t mask, unsigned width)
{
	if (width < 64)
		mask &= (UINT64_C(1) << width) - 1;
	if (!mask)
		return (struct access_shape){ 0 };
	return (struct access_shape){ .bit_offset = __builtin_ctzll(mask), .bit_size = __builtin_popcountll(mask) };
}

/* The store that writes back what `load` read, with other bits merged in. */
static LLVMValueRef write_after(LLVMValueRef load, int64_t *kept)
{
	LLVMValueRef value = load;

	if (!follow(&value, LLVMAnd, kept) || opcode_of(only_user(value)) != LLVMOr)
		return NULL;

	LLVMValueRef store = LLVMIsAStoreInst(only_user(only_user(value)));
	return store && LLVMGetOperand(store, 1) == LLVMGetOperand(load, 0) ? store : NULL;
}

/* Moves *value from a load to the last instruction of the extraction. */
static struct access_shape follow_read(LLVMValueRef *value, unsigned width)
{
	int64_t left = 0;
	int64_t right = 0;
	int64_t mask = -1;
	bool is_signed = follow(value, LLVMShl, &left);

	if (follow(value, LLVMAShr, &right) || is_signed) {
		if (left < 0 || right < left || right >= width)
			return (struct access_shape){ 0 };
		return (struct access_shape){ .bit_offset = right - left, .bit_size = width - right };
	}
	follow(value, LLVMLShr, &right);
	follow(value, LLVMAnd, &mask);
	if (right < 0 || right >= MIN(width, 64))
		return (struct access_shape){ 0 };
	return bits_of_mask((uint64_t)mask << right, width);
}

static LLVMValueRef load_before_merge(LLVMValueRef merged)
{
	if (opcode_of(merged) != LLVMOr || opcode_of(LLVMGetOperand(merged, 0)) != LLVMAnd)
		return NULL;
	return LLVMIsALoadInst(LLVMGetOperand(LLVMGetOperand(merged, 0), 0));
}

static unsigned width_of(LLVMValueRef value)
{
	return ir_kind(value) == LLVMIntegerTypeKind ? LLVMGetIntTypeWidth(LLVMTypeOf(value)) : 0;
}

struct access_shape bit_field_shape(LLVMValueRef access)
{
	bool is_store = LLVMIsAStoreInst(access);
	LLVMValueRef load = is_store ? load_before_merge(LLVMGetOperand(access, 0)) : LLVMIsALoadInst(access);
	unsigned width = is_store ? width_of(LLVMGetOperand(access, 0)) : load ? width_of(load) : 0;
	int64_t kept = 0;

	if (!width || width > 64)
		return (struct access_shape){ 0 };
	if (load && write_after(load, &kept))
		return bits_of_mask(~kept, width);
	return is_store ? bits_of_mask(UINT64_MAX, width) : follow_read(&load, width);
}

LLVMValueRef bit_field_load(LLVMValueRef value)
{
	LLVMValueRef load = value;

	for (int i = 0; i < 2 && LLVMIsABinaryOperator(load); i++)
		load = LLVMGetOperand(load, 0);
	if (!LLVMIsALoadInst(load) || !width_of(load))
		return NULL;

	LLVMValueRef last = load;
	return follow_read(&last, width_of(load)).bit_size && last == value ? load : NULL;
}

LLVMValueRef bit_field_assigned(LLVMValueRef value, LLVMValueRef *store)
{
	LLVMValueRef load = load_before_merge(value);
	int64_t kept = 0;

	*store = load ? write_after(load, &kept) : NULL;
	if (!*store)
		return NULL;

	LLVMValueRef assigned = LLVMGetOperand(value, 1);
	unsigned shift = bits_of_mask(~kept, width_of(value)).bit_offset;
	if (LLVMIsAConstantInt(assigned))
		return LLVMConstInt(LLVMTypeOf(value), LLVMConstIntGetZExtValue(assigned) >> shift, false);
	if (shift && opcode_of(assigned) == LLVMShl)
		assigned = LLVMGetOperand(assigned, 0);
	return opcode_of(assigned) == LLVMAnd ? LLVMGetOperand(assigned, 0) : assigned;
}
