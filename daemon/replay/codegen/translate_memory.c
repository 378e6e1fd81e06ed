/* Translates accesses to memory: those to private locals stay as they are, and the rest go to the mirror. */
#include "daemon/replay/codegen/translator.h"

static LLVMValueRef size_of(struct translator *t, LLVMTypeRef type)
{
	return build_number(t, LLVMStoreSizeOfType(t->layout, type));
}

/* A pointer as hooks take it. */
static LLVMValueRef address_in(struct translator *t, LLVMValueRef instruction, unsigned index)
{
	LLVMValueRef address = LLVMBuildPtrToInt(t->builder, operand_of(t, instruction, index), t->i64, "");

	if (!function_is_private(t->function, LLVMGetOperand(instruction, index)))
		return address;
	return LLVMBuildOr(t->builder, address, build_number(t, ADDRESS_PRIVATE), "");
}

static size_t tag_offset(uint32_t tag)
{
	return FRAME_STEPS_OFFSET(tags) + tag * sizeof(uint64_t);
}

LLVMValueRef build_mirror(struct translator *t, LLVMValueRef address)
{
	LLVMValueRef mirror = t->is_scan ? build_load(t, t->pointer, t->mirror, 0)
					 : build_load(t, t->pointer, t->registers, offsetof(struct registers, mirror));
	LLVMValueRef index = LLVMBuildZExt(t->builder, LLVMBuildTrunc(t->builder, address, t->i32, ""), t->i64, "");

	return LLVMBuildGEP2(t->builder, t->i8, mirror, &index, 1, "");
}

static bool skips_recent_loads(const struct translator *t, LLVMTypeRef type)
{
	return t->tier == TIER_OPTIMISED && !t->flow && LLVMStoreSizeOfType(t->layout, type) <= 8;
}

/*
 * Calls a hook unless the load repeats a recent one. An entry is found by the first byte and holds the word of the
 * last, so an access to two words matches only another such.
 */
static void report_unless_recent(struct translator *t, LLVMValueRef address, LLVMTypeRef type)
{
	LLVMBuilderRef b = t->builder;
	LLVMValueRef last = LLVMBuildAdd(b, address, build_number(t, LLVMStoreSizeOfType(t->layout, type) - 1), "");
	LLVMValueRef key = LLVMBuildAdd(b, LLVMBuildAnd(b, last, build_number(t, -8), ""),
					build_load(t, t->i64, t->hooks, offsetof(struct hooks, recent.round)), "");
	LLVMValueRef index = LLVMBuildAnd(b, address, build_number(t, 8 * (RECENT_WORDS - 1ull)), "");
	LLVMValueRef entry = LLVMBuildGEP2(b, t->i8, t->hooks, &index, 1, "");
	size_t table = offsetof(struct hooks, recent.words);
	LLVMValueRef is_new = LLVMBuildICmp(b, LLVMIntNE, build_load(t, t->i64, entry, table), key, "");
	LLVMBasicBlockRef rest = build_rarely(t, LLVMBuildOr(b, is_new, build_is_due(t), ""));

	HOOK(t, load, t->pointer, address, size_of(t, type));
	build_continue(t, rest);
}

static LLVMValueRef report_load(struct translator *t, LLVMValueRef address, LLVMTypeRef type)
{
	if (!skips_recent_loads(t, type))
		return HOOK(t, load, t->pointer, address, size_of(t, type));
	report_unless_recent(t, address, type);
	return build_mirror(t, address);
}

static void translate_load(struct translator *t, LLVMValueRef load)
{
	const struct site_flow *flow = t->flow ? &t->flow->sites[t->site] : NULL;
	LLVMTypeRef type = LLVMTypeOf(load);
	LLVMValueRef bytes;

	if (flow && flow->scalar)
		build_store(t, build_load(t, t->i64, t->frame, tag_offset(flow->scalar)), t->frame,
			    tag_offset(flow->tag));
	if (flow ? flow->scalar : function_is_private(t->function, LLVMGetOperand(load, 0)))
		bytes = operand_of(t, load, 0);
	else
		bytes = report_load(t, address_in(t, load, 0), type);
	define(t, build_load(t, type, bytes, 0));
}

static void translate_store(struct translator *t, LLVMValueRef store)
{
	bool is_private = function_is_private(t->function, LLVMGetOperand(store, 1));
	LLVMValueRef value = operand_of(t, store, 0);
	LLVMValueRef address = is_private ? NULL : address_in(t, store, 1);

	build_store(t, value, is_private ? operand_of(t, store, 1) : build_mirror(t, address), 0);
	if (t->flow && t->flow->sites[t->site].scalar)
		build_step(t, build_number(t, 0));
	else if (t->flow || !is_private)
		HOOK(t, store, t->none, address ?: address_in(t, store, 1), size_of(t, LLVMTypeOf(value)));
}

static LLVMValueRef widened(struct translator *t, LLVMValueRef instruction, unsigned index)
{
	return LLVMBuildZExtOrBitCast(t->builder, operand_of(t, instruction, index), t->i64, "");
}

/* The operation runs on a copy of the logged value, so that its result and what it wrote come out by themselves. */
static void translate_atomic(struct translator *t, LLVMValueRef atomic)
{
	if (LLVMIsAFenceInst(atomic)) {
		HOOK(t, atomic_begin, t->none, build_number(t, 0), build_number(t, 0), t->call_slots);
	} else {
		unsigned pointer = ir_atomic_pointer(atomic);

		HOOK(t, atomic_begin, t->none, address_in(t, atomic, pointer), size_of(t, ir_atomic_type(atomic)),
		     t->call_slots);

		LLVMValueRef copy = build_copy(t, atomic);
		LLVMSetOperand(copy, pointer, t->call_slots);
		LLVMSetAlignment(copy, 16);
		if (LLVMIsAStoreInst(copy) || LLVMIsALoadInst(copy))
			LLVMSetOrdering(copy, LLVMAtomicOrderingMonotonic);
		define(t, copy);
	}
	HOOK(t, atomic_end, t->none, t->call_slots);
}

static void translate_local(struct translator *t, LLVMValueRef local)
{
	LLVMValueRef each = build_number(t, LLVMABISizeOfType(t->layout, LLVMGetAllocatedType(local)));

	build_store(t, HOOK(t, local, t->i64, LLVMBuildMul(t->builder, each, widened(t, local, 0), "")), t->locals,
		    t->function->sites[t->site].offset);
}

void translate_memory(struct translator *t, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	switch (site->role) {
	case ROLE_LOAD:
		return translate_load(t, instruction);
	case ROLE_STORE:
		return translate_store(t, instruction);
	case ROLE_COPY:
		HOOK(t, copy, t->none, address_in(t, instruction, 0), address_in(t, instruction, 1),
		     widened(t, instruction, 2));
		return;
	case ROLE_BULK_COPY:
		HOOK(t, bulk_copy, t->none, address_in(t, instruction, 0), address_in(t, instruction, 1),
		     widened(t, instruction, 2));
		return;
	case ROLE_FILL:
		HOOK(t, fill, t->none, address_in(t, instruction, 0), widened(t, instruction, 1),
		     widened(t, instruction, 2));
		return;
	case ROLE_BULK_FILL:
		HOOK(t, bulk_fill, t->none, address_in(t, instruction, 0), widened(t, instruction, 1),
		     widened(t, instruction, 2));
		return;
	case ROLE_ATOMIC:
		return translate_atomic(t, instruction);
	default:
		return translate_local(t, instruction);
	}
}
