/* The logging of accesses to memory, and of values that replay cannot compute. */
#include "compiler/pass/instrument.h"

static bool is_private(struct emitter *e, LLVMValueRef pointer)
{
	return map_get(&e->private_pointers, (uintptr_t)pointer);
}

static LLVMTypeRef integer_of_size(struct emitter *e, uint64_t size)
{
	return LLVMIntTypeInContext(e->unit->context, size * 8);
}

/* The optimiser does not know that the assembly in emit_x86_64.c writes the mirror, so it must not reuse these. */
static LLVMValueRef as_volatile(LLVMValueRef access, bool is_volatile)
{
	LLVMSetVolatile(access, is_volatile);
	return access;
}

/* Loads from memory and the mirror, and refills the mirror if they differ. Yields what the mirror then holds. */
static LLVMValueRef emit_agreed_load(struct emitter *e, LLVMTypeRef type, LLVMValueRef pointer, bool is_volatile)
{
	uint64_t size = LLVMStoreSizeOfType(e->unit->layout, type);
	LLVMTypeRef bits = is_scalar_type(e, type) ? type : integer_of_size(e, size);

	/* A load that faults must find the clock up to date. */
	emit_clock_barrier(e);

	/* The optimiser knows that fresh memory is undefined, and would let each use of it differ. */
	LLVMValueRef real =
		LLVMBuildFreeze(e->builder, as_volatile(emit_load(e, REGION_PROGRAM, bits, pointer), is_volatile), "");
	if (is_scalar_type(e, type))
		return emit_scalar_check(e, real, pointer);

	LLVMValueRef mirror = emit_mirror(e, pointer);
	LLVMValueRef expected = as_volatile(emit_load(e, REGION_MIRROR, bits, mirror), true);
	LLVMBasicBlockRef join = emit_rarely(e, LLVMBuildICmp(e->builder, LLVMIntNE, real, expected, ""));

	EMIT_RUNTIME(e, "__ppd_refill", pointer, emit_number(e, size), emit_number(e, e->site));
	emit_rejoin(e, join);
	return as_volatile(emit_load(e, REGION_MIRROR, type, mirror), true);
}

void emit_checked_load(struct emitter *e, LLVMValueRef load)
{
	LLVMValueRef pointer = LLVMGetOperand(load, 0);

	if (is_private(e, pointer) || !LLVMStoreSizeOfType(e->unit->layout, LLVMTypeOf(load)))
		emit_moved(e, load);
	else
		replace_instruction(e->unit, load,
				    emit_agreed_load(e, LLVMTypeOf(load), pointer, LLVMGetVolatile(load)));
}

/* It goes before the real store, so that the clock is up to date if that faults. */
static void emit_mirror_store(struct emitter *e, LLVMValueRef value, LLVMValueRef pointer)
{
	if (is_private(e, pointer))
		return;
	if (is_scalar_type(e, LLVMTypeOf(value))) {
		emit_scalar_update(e, value, pointer);
	} else {
		emit_clock_barrier(e);
		as_volatile(emit_store(e, REGION_MIRROR, value, emit_mirror(e, pointer)), true);
	}
}

void emit_mirrored_store(struct emitter *e, LLVMValueRef store)
{
	emit_mirror_store(e, LLVMGetOperand(store, 0), LLVMGetOperand(store, 1));
	emit_moved(e, store);
	tag_region(e, REGION_PROGRAM, store);
}

static LLVMValueRef emit_repeated_byte(struct emitter *e, LLVMValueRef byte, uint64_t size)
{
	uint64_t words[8];
	LLVMTypeRef type = integer_of_size(e, size);

	memset(words, 1, sizeof(words));
	return LLVMBuildMul(e->builder, LLVMBuildZExtOrBitCast(e->builder, byte, type, ""),
			    LLVMConstIntOfArbitraryPrecision(type, COUNT_OF(words), words), "");
}

void emit_short_transfer(struct emitter *e, LLVMValueRef call)
{
	LLVMValueRef to = LLVMGetOperand(call, 0), from = LLVMGetOperand(call, 1), value;
	bool is_fill = LLVMIsAMemSetInst(call), is_volatile = !LLVMIsNull(LLVMGetOperand(call, 3));
	uint64_t size = short_length(call);

	if (is_private(e, to) && (is_fill || is_private(e, from))) {
		emit_moved(e, call);
		return;
	}
	if (is_fill)
		value = emit_repeated_byte(e, from, size);
	else if (is_private(e, from))
		value = emit_load(e, REGION_PROGRAM, integer_of_size(e, size), from);
	else
		value = emit_agreed_load(e, integer_of_size(e, size), from, is_volatile);
	emit_mirror_store(e, value, to);
	as_volatile(emit_store(e, REGION_PROGRAM, value, to), is_volatile);
	LLVMInstructionEraseFromParent(call);
}

void emit_bulk_transfer(struct emitter *e, LLVMValueRef call)
{
	LLVMValueRef to = LLVMGetOperand(call, 0), from = LLVMGetOperand(call, 1);
	LLVMValueRef size = LLVMBuildZExtOrBitCast(e->builder, LLVMGetOperand(call, 2), e->unit->i64, "");

	if (LLVMIsAMemSetInst(call))
		EMIT_RUNTIME(e, "__ppd_fill", to, LLVMBuildZExt(e->builder, from, e->unit->i64, ""), size);
	else
		EMIT_RUNTIME(e, "__ppd_copy", to, from, size);
	LLVMInstructionEraseFromParent(call);
}

static unsigned ordering_flags(LLVMAtomicOrdering ordering, unsigned flags)
{
	bool is_both =
		ordering == LLVMAtomicOrderingAcquireRelease || ordering == LLVMAtomicOrderingSequentiallyConsistent;

	if ((flags & ATOMIC_READS) && (is_both || ordering == LLVMAtomicOrderingAcquire))
		flags |= ATOMIC_ACQUIRES;
	if ((flags & ATOMIC_WRITES) && (is_both || ordering == LLVMAtomicOrderingRelease))
		flags |= ATOMIC_RELEASES;
	return flags;
}

unsigned atomic_flags(LLVMValueRef atomic)
{
	unsigned both = ATOMIC_READS | ATOMIC_WRITES;

	if (LLVMIsAAtomicCmpXchgInst(atomic))
		return ordering_flags(LLVMGetCmpXchgSuccessOrdering(atomic), both) |
		       ordering_flags(LLVMGetCmpXchgFailureOrdering(atomic), ATOMIC_READS);

	unsigned flags = LLVMIsALoadInst(atomic) ? ATOMIC_READS : LLVMIsAStoreInst(atomic) ? ATOMIC_WRITES : both;
	flags = ordering_flags(LLVMGetOrdering(atomic), flags);
	return LLVMIsAFenceInst(atomic) ? flags & ~both : flags;
}

/* Once it has run, an exchange's flags depend on whether it succeeded. */
static LLVMValueRef emit_atomic_flags(struct emitter *e, LLVMValueRef atomic)
{
	if (!LLVMIsAAtomicCmpXchgInst(atomic))
		return emit_number(e, atomic_flags(atomic));
	return LLVMBuildSelect(
		e->builder, LLVMBuildExtractValue(e->builder, atomic, 1, ""),
		emit_number(e, ordering_flags(LLVMGetCmpXchgSuccessOrdering(atomic), ATOMIC_READS | ATOMIC_WRITES)),
		emit_number(e, ordering_flags(LLVMGetCmpXchgFailureOrdering(atomic), ATOMIC_READS)), "");
}

void emit_atomic(struct emitter *e, LLVMValueRef atomic)
{
	if (LLVMIsAFenceInst(atomic)) {
		emit_moved(e, atomic);
		EMIT_RUNTIME(e, "__ppd_fence", emit_atomic_flags(e, atomic), emit_number(e, e->site));
		return;
	}

	LLVMValueRef pointer = LLVMGetOperand(atomic, ir_atomic_pointer(atomic));
	EMIT_RUNTIME(e, "__ppd_atomic_begin", pointer);
	emit_moved(e, atomic);

	LLVMValueRef old = LLVMIsAAtomicCmpXchgInst(atomic) ? LLVMBuildExtractValue(e->builder, atomic, 0, "") : atomic;
	emit_blob(e, &old, 1);
	EMIT_RUNTIME(e, "__ppd_atomic_end", pointer,
		     emit_number(e, LLVMStoreSizeOfType(e->unit->layout, ir_atomic_type(atomic))),
		     emit_atomic_flags(e, atomic), emit_number(e, e->site));
}

static void emit_logged_slot(struct emitter *e, LLVMValueRef slot, LLVMValueRef word, uint32_t number)
{
	LLVMValueRef place = LLVMBuildGEP2(e->builder, e->unit->i64, emit_gs(e, GS_SLOTS), &slot, 1, "");
	LLVMValueRef held = emit_load(e, REGION_MIRROR, e->unit->i64, place);
	LLVMBasicBlockRef join = emit_rarely(e, LLVMBuildICmp(e->builder, LLVMIntNE, word, held, ""));

	EMIT_RUNTIME(e, "__ppd_observe", word, slot, emit_number(e, e->site), emit_number(e, number));
	emit_rejoin(e, join);
}

static void emit_logged_word(struct emitter *e, LLVMValueRef word, uint32_t number)
{
	emit_logged_slot(e, emit_number(e, slot_index(e->seed, e->site, number)), word, number);
}

/* See local_slot_index(). */
static void emit_logged_local(struct emitter *e, LLVMValueRef address)
{
	LLVMValueRef last = emit_load(e, REGION_CLOCK, e->unit->i64, emit_gs(e, GS_LAST_LOCAL));
	LLVMValueRef sum = LLVMBuildAdd(e->builder, last, emit_number(e, local_slot_index(e->seed, e->site, 0)), "");

	emit_store(e, REGION_CLOCK, address, emit_gs(e, GS_LAST_LOCAL));
	emit_logged_slot(e, LLVMBuildAnd(e->builder, sum, emit_number(e, SLOT_COUNT - 1), ""), address, 0);
}

void emit_logged_value(struct emitter *e, LLVMValueRef value, uint32_t first_word)
{
	if (ir_kind(value) == LLVMPointerTypeKind) {
		LLVMValueRef address = LLVMBuildPtrToInt(e->builder, value, e->unit->i64, "");

		LLVMIsAAllocaInst(value) ? emit_logged_local(e, address) : emit_logged_word(e, address, first_word);
		return;
	}

	uint64_t size = LLVMConstIntGetZExtValue(emit_blob(e, &value, 1));
	for (uint32_t word = 0; word < size / 8; word++) {
		LLVMValueRef place = emit_handshake(e, offsetof(struct ppd_handshake, blob) + 8 * (size_t)word);

		emit_logged_word(e,
				 LLVMBuildFreeze(e->builder, emit_load(e, REGION_HANDSHAKE, e->unit->i64, place), ""),
				 first_word + word);
	}
}
