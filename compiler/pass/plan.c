/* Decides which functions are prepared, where the clock ticks, and what each instruction logs. */
#include "compiler/pass/plan.h"

#include "compiler/pass/osr/safepoints.h"

/* In instructions. Clang inlines a shared library's small functions, even though another module could replace them. */
#define SMALL_FUNCTION 100

/*
 * Intrinsics, by the starts of their names. Replay computes the exact ones again. One that is in no list has its result
 * logged, which is always right.
 */
static const char *const exact_intrinsics[] = {
	"llvm.abs.",
	"llvm.smax.",
	"llvm.smin.",
	"llvm.umax.",
	"llvm.umin.",
	"llvm.bswap.",
	"llvm.bitreverse.",
	"llvm.ctlz.",
	"llvm.cttz.",
	"llvm.ctpop.",
	"llvm.fshl.",
	"llvm.fshr.",
	"llvm.sadd.",
	"llvm.uadd.",
	"llvm.ssub.",
	"llvm.usub.",
	"llvm.smul.with",
	"llvm.umul.with",
	"llvm.expect.",
	"llvm.ptrmask.",
	"llvm.fabs.",
	"llvm.copysign.",
	"llvm.sqrt.",
	"llvm.fma.",
	"llvm.floor.",
	"llvm.ceil.",
	"llvm.trunc.",
	"llvm.round.",
	"llvm.is.fpclass.",
	"llvm.fptosi.sat.",
	"llvm.fptoui.sat.",
	"llvm.vector.reduce.add.",
	"llvm.vector.reduce.and.",
	"llvm.vector.reduce.or.",
	"llvm.vector.reduce.xor.",
	"llvm.x86.sse.cvtt",
	"llvm.x86.sse2.cvtt",
	"llvm.x86.sse2.p",
	"llvm.x86.ssse3.p",
	"llvm.x86.sse41.p",
	"llvm.x86.sse42.",
	"llvm.x86.avx2.p",
	"llvm.x86.aesni.",
	"llvm.x86.pclmulqdq",
	"llvm.x86.bmi.",
	"llvm.x86.addcarry.",
	"llvm.x86.subborrow.",
	NULL,
};
static const char *const skipped_intrinsics[] = {
	"llvm.lifetime.",
	"llvm.invariant.start",
	"llvm.invariant.end",
	"llvm.prefetch",
	"llvm.stacksave",
	"llvm.stackrestore",
	"llvm.va_end",
	"llvm.experimental.noalias",
	"llvm.x86.sse2.pause",
	"llvm.donothing",
	NULL,
};
static const char *const system_intrinsics[] = { "llvm.x86.sse.ldmxcsr", "llvm.set.rounding", NULL };
static const char *const trapping_intrinsics[] = { "llvm.trap", "llvm.ubsantrap", NULL };
static const char *const refused_intrinsics[] = { "llvm.eh.sjlj.", "llvm.eh.return", "llvm.coro.", NULL };

static bool returns_twice(LLVMValueRef call)
{
	LLVMValueRef callee = LLVMGetCalledValue(call);

	return has_attribute(call, "returns_twice") ||
	       (LLVMIsAFunction(callee) && has_attribute(callee, "returns_twice"));
}

static bool is_in_other_address_space(LLVMValueRef value)
{
	return ir_kind(value) == LLVMPointerTypeKind && LLVMGetPointerAddressSpace(LLVMTypeOf(value));
}

/* Whether a statement starts with a name and a colon. The assembler takes that only once, unless .ifndef guards it. */
static bool defines_label(LLVMValueRef assembly)
{
	static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_.0123456789";
	size_t length;
	const char *text = LLVMGetInlineAsmAsmString(assembly, &length);

	for (const char *at = text; *at && !strstr(text, ".ifndef"); at += strcspn(at, ";\n")) {
		at += strspn(at, " \t;\n");
		if (strspn(at, letters) > strspn(at, "0123456789") && at[strspn(at, letters)] == ':')
			return true;
	}
	return false;
}

static const char *instruction_obstacle(LLVMValueRef instruction)
{
	if (LLVMIsACallBrInst(instruction))
		return "it uses asm goto";
	if (ir_is_call(instruction) && LLVMIsAInlineAsm(LLVMGetCalledValue(instruction)) &&
	    defines_label(LLVMGetCalledValue(instruction)))
		return "its assembly defines a label, so it cannot have two copies";
	if (LLVMIsACallInst(instruction) && LLVMGetTailCallKind(instruction) == LLVMTailCallKindMustTail)
		return "it makes a musttail call";
	if (has_any_prefix(ir_callee_name(instruction), refused_intrinsics))
		return "it uses a compiler built-in that moves the stack";
	if (LLVMIsALandingPadInst(instruction) && LLVMGetPreviousInstruction(instruction))
		return "it was optimised before it reached ppd-cc";
	for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
		if (is_in_other_address_space(LLVMGetOperand(instruction, i)))
			return "it addresses memory through a segment register";
	return NULL;
}

static bool is_ifunc_resolver(LLVMValueRef function)
{
	FOREACH_USE(use, function)
		if (LLVMIsAGlobalIFunc(LLVMGetUser(use)))
			return true;
	return false;
}

/* Why a function cannot be prepared, or NULL. */
static const char *obstacle(const struct unit *unit, LLVMValueRef function)
{
	uint64_t blob_size = 0;

	if (has_attribute(function, "naked"))
		return "it is naked";
	if (is_ifunc_resolver(function))
		return "it runs before the program is loaded";
	for (unsigned i = 0; i < LLVMCountParams(function); i++)
		blob_size += ir_slot_size(unit->layout, LLVMTypeOf(LLVMGetParam(function, i)));
	if (blob_size > BLOB_MAX)
		return "it has too many parameters";
	FOREACH_INSTRUCTION(instruction, function)
		if (instruction_obstacle(instruction))
			return instruction_obstacle(instruction);
	return NULL;
}

static void choose(struct unit *unit, LLVMValueRef function)
{
	if (LLVMGetLinkage(function) == LLVMAvailableExternallyLinkage) {
		/* Its address is that of a copy elsewhere, so that copy must be the one that runs. */
		remove_attribute(function, LLVMAttributeFunctionIndex, "alwaysinline");
		add_attribute(unit, function, "noinline");
		return;
	}

	const char *reason = obstacle(unit, function);
	LLVMAddTargetDependentFunctionAttr(function, reason ? PACKAGE_UNPREPARED : PACKAGE_PREPARED, reason ?: "");
	if (reason) {
		/* Otherwise it would be inlined into each copy of a caller, and its assembly or labels repeated. */
		if (!has_attribute(function, "alwaysinline"))
			add_attribute(unit, function, "noinline");
		return;
	}

	struct prepared_function prepared = { function, .number = unit->prepared.count };
	map_set_pointer(&unit->prepared_of, (uintptr_t)function,
			*ARRAY_PUSH(unit->prepared, xmemdup(&prepared, sizeof(prepared))));
}

/* Whether only prepared code of this unit can call it. */
static bool can_seal(const struct unit *unit, LLVMValueRef function)
{
	if (!ir_has_local_linkage(function))
		return false;
	FOREACH_USE(use, function)
		if (!is_direct_call(use, function) || !prepared_of(unit, ir_function_of(LLVMGetUser(use))))
			return false;
	return true;
}

static bool is_small(LLVMValueRef function)
{
	unsigned size = 0;

	FOREACH_INSTRUCTION(instruction, function)
		size++;
	return size <= SMALL_FUNCTION && !has_attribute(function, "noinline");
}

/* Whether its name is sure to mean this definition, or one that does the same. */
static bool can_call_directly(const struct prepared_function *prepared)
{
	LLVMLinkage linkage = LLVMGetLinkage(prepared->symbol);

	if (does_own_handshake(prepared))
		return false;
	if (linkage == LLVMExternalLinkage)
		return is_dso_local(prepared->symbol) || is_small(prepared->symbol);
	return ir_has_local_linkage(prepared->symbol) || linkage == LLVMLinkOnceODRLinkage ||
	       linkage == LLVMWeakODRLinkage;
}

static enum role assembly_role(LLVMValueRef assembly)
{
	static const char *const words[] = { "syscall", "lock", "xchg", "ldmxcsr", "fldcw" };
	size_t length;
	const char *text = LLVMGetInlineAsmAsmString(assembly, &length);

	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (memmem(text, length, words[i], strlen(words[i])))
			return ROLE_SYSTEM;
	return ROLE_LOGGED;
}

static enum role intrinsic_role(LLVMValueRef call)
{
	const char *name = ir_callee_name(call);

	if (LLVMIsAMemSetInst(call))
		return short_length(call) ? ROLE_FILL : ROLE_BULK_FILL;
	if (LLVMIsAMemIntrinsic(call))
		return short_length(call) ? ROLE_COPY : ROLE_BULK_COPY;
	if (has_any_prefix(name, skipped_intrinsics))
		return ROLE_SKIP;
	if (has_any_prefix(name, system_intrinsics))
		return ROLE_SYSTEM;
	if (has_any_prefix(name, trapping_intrinsics))
		return ROLE_TRAP;
	return has_any_prefix(name, exact_intrinsics) ? ROLE_PLAIN : ROLE_LOGGED;
}

static enum role call_role(const struct unit *unit, LLVMValueRef call)
{
	LLVMValueRef callee = LLVMGetCalledValue(call);

	if (LLVMIsAInlineAsm(callee))
		return assembly_role(callee);
	if (starts_with(ir_callee_name(call), "llvm."))
		return intrinsic_role(call);
	if (direct_callee(unit, call))
		return ROLE_CALL_SEALED;
	if (prepared_of(unit, callee))
		return ROLE_CALL_LOCAL;
	return returns_twice(call) ? ROLE_CALL_TWICE : ROLE_CALL;
}

static bool may_fail_to_divide(LLVMValueRef division)
{
	LLVMValueRef divisor = LLVMGetOperand(division, 1);

	return ir_kind(divisor) == LLVMIntegerTypeKind && (!LLVMIsAConstantInt(divisor) || LLVMIsNull(divisor) ||
							   divisor == LLVMConstAllOnes(LLVMTypeOf(divisor)));
}

static enum role choose_role(const struct unit *unit, LLVMValueRef instruction)
{
	if (is_atomic(instruction))
		return ROLE_ATOMIC;
	switch (LLVMGetInstructionOpcode(instruction)) {
	case LLVMAlloca:
	case LLVMVAArg:
		return ROLE_LOGGED;
	case LLVMLoad:
		return ROLE_LOAD;
	case LLVMStore:
		return ROLE_STORE;
	case LLVMFence:
		return ROLE_SKIP;
	case LLVMCall:
	case LLVMInvoke:
		return call_role(unit, instruction);
	case LLVMLandingPad:
		return ROLE_LAND;
	case LLVMResume:
		return ROLE_RESUME;
	case LLVMUnreachable:
		return ROLE_TRAP;
	case LLVMSDiv:
	case LLVMUDiv:
	case LLVMSRem:
	case LLVMURem:
		return may_fail_to_divide(instruction) ? ROLE_DIVIDE : ROLE_PLAIN;
	default:
		return ROLE_PLAIN;
	}
}

/* Every cycle has an edge to a block that is no later in the function, so a tick there is in every loop. */
static void plan_ticks(struct unit *unit, LLVMValueRef function)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	FOREACH_BLOCK(block, function) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		map_set(&seen, (uintptr_t)block, true);
		for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++) {
			LLVMValueRef first = ir_first_after_phis(LLVMGetSuccessor(end, i));

			if (map_get(&seen, (uintptr_t)LLVMGetSuccessor(end, i)) && !LLVMIsALandingPadInst(first))
				add_mark(unit, first, MARK_TICK);
		}
	}
}

void plan_functions(struct unit *unit)
{
	FOREACH_FUNCTION(function, unit->module)
		if (!LLVMIsDeclaration(function))
			choose(unit, function);
	ARRAY_FOREACH(item, unit->prepared) {
		struct prepared_function *prepared = *item;

		prepared->is_sealed = can_seal(unit, prepared->symbol);
		prepared->is_direct = can_call_directly(prepared);
		FOREACH_INSTRUCTION(instruction, prepared->symbol) {
			prepared->calls_setjmp |= ir_is_call(instruction) && returns_twice(instruction);
			prepared->has_dynamic_frame |= LLVMIsAAllocaInst(instruction) && !ir_is_in_frame(instruction);
		}
		/* After a longjmp, a local in a register may have either its old value or its new one. */
		if (!prepared->calls_setjmp)
			plan_private_locals(unit, prepared->symbol);
	}
	plan_safepoints(unit);
}

void plan_roles(struct unit *unit)
{
	ARRAY_FOREACH(prepared, unit->prepared) {
		FOREACH_INSTRUCTION(instruction, (*prepared)->symbol) {
			enum role role = role_of(unit, instruction) ?: choose_role(unit, instruction);

			if (role != ROLE_PLAIN)
				add_mark(unit, instruction, role);
		}
		plan_ticks(unit, (*prepared)->symbol);
	}
}
