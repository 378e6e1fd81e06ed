/*
 * Builds the code that is specific to x86-64: addresses relative to GS, and inline assembly.
 *
 * A thread's mirror starts at its GS base. With the prefixes for GS and for 32-bit addresses, an instruction's own
 * memory operand names the mirror's copy, so nothing has to be computed. And with the refill hidden from the optimiser
 * in assembly, a check splits no block, spills no register, and hardly counts against inlining.
 */
#include "common/memory.h"
#include "compiler/pass/base/emit.h"

#define GS_ADDRESS_SPACE 256
#define IN_MIRROR ".byte 0x65, 0x67\n"

/*
 * A value of LLVM's `memory` attribute, with two bits each for arguments, inaccessible memory and other memory. It
 * reads all three, and writes only the second.
 */
#define READS_ALL_WRITES_HIDDEN (1 | 3 << 2 | 1 << 4)

/* Compares a loaded value with the mirror. If they differ, code out of line has the runtime log the memory. */
static const char check_text[] = IN_MIRROR "cmp%c $2, ${0:%c}\n"
					   "jne 1f\n"
					   "2:\n"
					   ".subsection 1\n"
					   "1: leaq $2, ${0:q}\n"
					   "pushq ${0:q}\n"
					   "pushq $3\n"
					   "call *__ppd_reload@GOTPCREL(%%rip)\n"
					   "popq ${0:q}\n"
					   "jmp 2b\n"
					   ".previous";

/* The runtime keeps every register, so a leaf function stays one. It answers in the zero flag. */
static const char wake_text[] = "leaq -128(%rsp), %rsp\n"
				"call *__ppd_wake@GOTPCREL(%rip)\n"
				"leaq 128(%rsp), %rsp";
static const char wake_constraints[] = "={@ccnz},~{flags},~{memory}";

static LLVMValueRef emit_gs_at(struct emitter *e, LLVMValueRef offset)
{
	return LLVMBuildIntToPtr(e->builder, offset, LLVMPointerTypeInContext(e->unit->context, GS_ADDRESS_SPACE), "");
}

LLVMValueRef emit_gs(struct emitter *e, int64_t offset)
{
	return emit_gs_at(e, emit_number(e, offset));
}

LLVMValueRef emit_mirror(struct emitter *e, LLVMValueRef pointer)
{
	LLVMValueRef address = LLVMBuildPtrToInt(e->builder, pointer, e->unit->i64, "");

	return emit_gs_at(e, LLVMBuildAnd(e->builder, address, emit_number(e, MIRROR_SIZE - 1), ""));
}

/* The optimiser may merge ticks that have no barrier between them. */
static LLVMValueRef emit_tick_from(struct emitter *e, LLVMValueRef before)
{
	LLVMValueRef clock = LLVMBuildAdd(e->builder, before, emit_number(e, 1), "");

	LLVMBuildStore(e->builder, clock, e->clock);
	e->is_clock_out = false;
	emit_store(e, REGION_CLOCK, clock, emit_gs(e, GS_CLOCK));
	return clock;
}

LLVMValueRef emit_tick(struct emitter *e)
{
	return emit_tick_from(e, LLVMBuildLoad2(e->builder, e->unit->i64, e->clock, ""));
}

LLVMValueRef emit_fresh_tick(struct emitter *e)
{
	return emit_tick_from(e, emit_load(e, REGION_CLOCK, e->unit->i64, emit_gs(e, GS_CLOCK)));
}

LLVMValueRef emit_wake(struct emitter *e)
{
	LLVMTypeRef type = LLVMFunctionType(e->unit->i8, NULL, 0, false);
	LLVMValueRef assembly = LLVMGetInlineAsm(type, wake_text, strlen(wake_text), wake_constraints,
						 strlen(wake_constraints), true, false, LLVMInlineAsmDialectATT, false);
	LLVMValueRef wake = LLVMBuildCall2(e->builder, type, assembly, NULL, 0, "");

	add_attribute(e->unit, wake, "nounwind");
	make_free_to_inline(e, wake);
	return LLVMBuildIsNotNull(e->builder, wake, "");
}

bool is_scalar_type(struct emitter *e, LLVMTypeRef type)
{
	uint64_t bits = LLVMSizeOfTypeInBits(e->unit->layout, type);
	LLVMTypeKind kind = LLVMGetTypeKind(type);

	return (kind == LLVMIntegerTypeKind || kind == LLVMPointerTypeKind || kind == LLVMFloatTypeKind ||
		kind == LLVMDoubleTypeKind) &&
	       (bits == 8 || bits == 16 || bits == 32 || bits == 64);
}

static unsigned width_of(struct emitter *e, LLVMTypeRef type)
{
	return __builtin_ctzll(LLVMStoreSizeOfType(e->unit->layout, type));
}

/* The second argument, if there is one, is a memory operand. */
static LLVMValueRef emit_assembly(struct emitter *e, LLVMTypeRef result, const char *text, const char *constraints,
				  LLVMValueRef *arguments, unsigned count)
{
	LLVMContextRef context = e->unit->context;
	LLVMTypeRef types[3];

	CHECK(count <= COUNT_OF(types));
	for (unsigned i = 0; i < count; i++)
		types[i] = LLVMTypeOf(arguments[i]);

	LLVMTypeRef type = LLVMFunctionType(result, types, count, false);
	LLVMValueRef assembly = LLVMGetInlineAsm(type, text, strlen(text), constraints, strlen(constraints), true,
						 false, LLVMInlineAsmDialectATT, false);
	LLVMValueRef call = LLVMBuildCall2(e->builder, type, assembly, arguments, count, "");

	if (count)
		LLVMAddCallSiteAttribute(
			call, 2, LLVMCreateTypeAttribute(context, ir_attribute_kind("elementtype"), e->unit->i8));
	LLVMAddCallSiteAttribute(
		call, LLVMAttributeFunctionIndex,
		LLVMCreateEnumAttribute(context, ir_attribute_kind("memory"), READS_ALL_WRITES_HIDDEN));
	add_attribute(e->unit, call, "nounwind");
	add_attribute(e->unit, call, "willreturn");
	make_free_to_inline(e, call);
	e->is_clock_out = true;
	return call;
}

void emit_clock_barrier(struct emitter *e)
{
	if (!e->is_clock_out)
		emit_assembly(e, e->unit->none, "", "~{memory}", NULL, 0);
}

void emit_full_barrier(struct emitter *e)
{
	remove_attribute(emit_assembly(e, e->unit->none, "", "~{memory}", NULL, 0), LLVMAttributeFunctionIndex,
			 "memory");
}

static LLVMValueRef as_bits(struct emitter *e, LLVMValueRef value)
{
	if (ir_kind(value) == LLVMFloatTypeKind || ir_kind(value) == LLVMDoubleTypeKind)
		return LLVMBuildBitCast(e->builder, value,
					ir_kind(value) == LLVMFloatTypeKind ? e->unit->i32 : e->unit->i64, "");
	return value;
}

LLVMValueRef emit_scalar_check(struct emitter *e, LLVMValueRef loaded, LLVMValueRef pointer)
{
	LLVMTypeRef type = LLVMTypeOf(loaded);
	unsigned width = width_of(e, type);
	_cleanup_free_ char *text = xasprintf(check_text, "bwlq"[width], "bwkq"[width]);

	/* The refill sets the whole register, so a narrow value must own all of one. */
	LLVMValueRef bits = width < 2 ? LLVMBuildZExt(e->builder, loaded, e->unit->i32, "") : as_bits(e, loaded);
	LLVMValueRef arguments[] = { bits, pointer,
				     emit_number(e, (uint64_t)e->site << RELOAD_SITE_SHIFT | 1u << width) };
	LLVMValueRef agreed = emit_assembly(e, LLVMTypeOf(bits), text, "=&r,0,*m,i,~{flags},~{memory}", arguments,
					    COUNT_OF(arguments));

	return LLVMBuildTruncOrBitCast(e->builder, agreed, type, "");
}

void emit_scalar_update(struct emitter *e, LLVMValueRef value, LLVMValueRef pointer)
{
	unsigned width = width_of(e, LLVMTypeOf(value));
	_cleanup_free_ char *text = xasprintf(IN_MIRROR "mov%c $0, $1", "bwlq"[width]);
	LLVMValueRef arguments[] = { as_bits(e, value), pointer };

	emit_assembly(e, e->unit->none, text, LLVMIsAConstantInt(value) ? "re,*m,~{memory}" : "r,*m,~{memory}",
		      arguments, COUNT_OF(arguments));
}
