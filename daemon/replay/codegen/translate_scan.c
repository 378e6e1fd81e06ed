/*
 * Translates accesses for the optimised code of VARIANT_SCAN. Nothing else sees its private locals, so they can be in
 * registers, and it calls a hook only where the log has an entry or the observer has something to learn.
 */
#include "daemon/replay/codegen/translator.h"

/* Longer accesses are left to the hook. */
#define CHECKED_SIZE_MAX 32

_Static_assert(!(SLOT_COUNT & (SLOT_COUNT - 1)), "a mask stands for the remainder");

/* A pointer to a private local may have come from baseline code, so where it points is worked out anew. */
static LLVMValueRef private_bytes(struct translator *t, LLVMValueRef pointer)
{
	if (LLVMIsAAllocaInst(pointer))
		return build_offset(t, t->own_locals,
				    t->function->sites[function_site_of(t->function, pointer)].offset);
	if (LLVMIsALoadInst(pointer))
		return private_bytes(t, LLVMGetOperand(ir_sole_store(LLVMGetOperand(pointer, 0)), 0));

	LLVMValueRef base = private_bytes(t, LLVMGetOperand(pointer, 0)), element = build_copy(t, pointer);
	LLVMSetOperand(element, 0, base);
	return element;
}

static LLVMValueRef masked(struct translator *t, LLVMValueRef value, uint64_t mask)
{
	return LLVMBuildAnd(t->builder, value, build_number(t, mask), "");
}

static LLVMValueRef indexed(struct translator *t, LLVMTypeRef type, LLVMValueRef base, LLVMValueRef index)
{
	return LLVMBuildGEP2(t->builder, type, base, &index, 1, "");
}

static void call_scan_hook(struct translator *t, bool is_write, LLVMValueRef address, uint64_t size)
{
	size_t hook = is_write ? offsetof(struct hooks, scan_store) : offsetof(struct hooks, scan_load);
	LLVMValueRef arguments[] = { address, build_number(t, (uint64_t)outermost_site(t) << 8 | size) };
	LLVMTypeRef type = LLVMFunctionType(t->none, (LLVMTypeRef[]){ t->i64, t->i64 }, COUNT_OF(arguments), false);

	save_clock(t);
	LLVMSetInstructionCallConv(LLVMBuildCall2(t->builder, type, build_load(t, t->pointer, t->hooks, hook),
						  arguments, COUNT_OF(arguments), ""),
				   LLVMPreserveMostCallConv);
}

/* An address that is not aligned to the size keeps a low bit, and so matches nothing in the filter. */
static void report_part(struct translator *t, bool is_write, LLVMValueRef address, uint64_t size)
{
	LLVMValueRef key =
		LLVMBuildOr(t->builder, masked(t, address, -8 | (size - 1)), build_load(t, t->i64, t->round, 0), "");
	LLVMValueRef entry =
		indexed(t, t->i8, build_load(t, t->pointer, t->mirror, 0), masked(t, address, FILTER_TABLE_SIZE - 8));
	LLVMValueRef held = build_load(t, t->i64, entry, is_write ? FILTER_WRITES : FILTER_READS);
	LLVMBasicBlockRef rest = build_rarely(t, LLVMBuildICmp(t->builder, LLVMIntNE, key, held, ""));

	call_scan_hook(t, is_write, address, size);
	build_continue(t, rest);
}

static void report(struct translator *t, bool is_write, LLVMValueRef address, uint64_t size)
{
	if (size > CHECKED_SIZE_MAX && is_write) {
		HOOK(t, store, t->none, address, build_number(t, size));
	} else if (size > CHECKED_SIZE_MAX) {
		HOOK(t, load, t->pointer, address, build_number(t, size));
	} else {
		for (uint64_t offset = 0, part = 8; offset < size; offset += part) {
			while (part > size - offset)
				part /= 2;
			report_part(t, is_write, LLVMBuildAdd(t->builder, address, build_number(t, offset), ""), part);
		}
	}
}

/* The bytes that an operand points to, once the access has been reported. */
static LLVMValueRef reach(struct translator *t, LLVMValueRef instruction, unsigned index, bool is_write, uint64_t size)
{
	if (function_is_private(t->function, LLVMGetOperand(instruction, index)))
		return private_bytes(t, LLVMGetOperand(instruction, index));

	LLVMValueRef address = LLVMBuildPtrToInt(t->builder, operand_of(t, instruction, index), t->i64, "");
	report(t, is_write, address, size);
	return build_mirror(t, address);
}

static uint64_t size_of(const struct translator *t, LLVMValueRef value)
{
	return LLVMStoreSizeOfType(t->layout, LLVMTypeOf(value));
}

/* A copy or a fill of a small, constant length. */
static void translate_short(struct translator *t, const struct site *site)
{
	LLVMValueRef call = site->instruction, length = operand_of(t, call, 2);
	uint64_t size = LLVMConstIntGetZExtValue(length);
	LLVMValueRef from = site->role == ROLE_COPY ? reach(t, call, 1, false, size) : NULL;
	LLVMValueRef to = reach(t, call, 0, true, size);

	if (from)
		LLVMBuildMemMove(t->builder, to, 1, from, 1, length);
	else
		LLVMBuildMemSet(t->builder, to, operand_of(t, call, 1), length, 1);
}

static LLVMValueRef build_slot(struct translator *t, LLVMValueRef index)
{
	return build_load(t, t->i64, indexed(t, t->i64, build_load(t, t->pointer, t->mirror, 0), index),
			  MIRROR_SIZE + MIRROR_SLACK);
}

/* As logged_local_address() does when no entry is due. */
static void translate_local(struct translator *t, const struct site *site)
{
	LLVMBasicBlockRef rest = build_block(t);

	if (!t->caller) {
		LLVMBasicBlockRef quick = build_rarely(t, build_is_due(t));

		build_store(t, HOOK(t, local, t->i64, build_number(t, 0)), t->own_locals, site->offset);
		LLVMBuildBr(t->builder, rest);
		LLVMPositionBuilderAtEnd(t->builder, quick);
	}

	LLVMValueRef index =
		LLVMBuildAdd(t->builder, build_load(t, t->i64, t->registers, offsetof(struct registers, last_local)),
			     build_number(t, local_slot_index(t->function->seed, t->site, 0)), "");
	LLVMValueRef address = build_slot(t, masked(t, index, SLOT_COUNT - 1));

	build_store(t, address, t->registers, offsetof(struct registers, last_local));
	build_store(t, address, t->own_locals, site->offset);
	build_continue(t, rest);
}

/* With no entry due, the slots already hold the value. */
static void translate_logged(struct translator *t, const struct site *site)
{
	for (uint32_t i = 0; i < site->result_size / 8; i++)
		build_store(t, build_slot(t, build_number(t, slot_index(t->function->seed, t->site, i))), t->call_slots,
			    8 * (uint64_t)i);
	define_from_slots(t, site);
}

bool translate_for_scan(struct translator *t, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	if (site->role == ROLE_LOAD) {
		LLVMValueRef bytes = reach(t, instruction, 0, false, size_of(t, instruction));

		define(t, build_load(t, LLVMTypeOf(instruction), bytes, 0));
	} else if (site->role == ROLE_STORE) {
		LLVMValueRef value = operand_of(t, instruction, 0);

		build_store(t, value, reach(t, instruction, 1, true, size_of(t, value)), 0);
	} else if (site->role == ROLE_COPY || site->role == ROLE_FILL) {
		translate_short(t, site);
	} else if (site->role == ROLE_LOGGED && LLVMIsAAllocaInst(instruction)) {
		translate_local(t, site);
	} else if (site->role == ROLE_LOGGED && t->caller) {
		translate_logged(t, site);
	} else {
		return false;
	}
	return true;
}
