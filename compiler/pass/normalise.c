/* Removes from a unit all that lets the optimiser change its results, or the linker choose another unit's code. */
#include "compiler/pass/normalise.h"

#include <llvm-c/Comdat.h>

/* Attributes and metadata that promise the optimiser what instrumented code, or a program with a bug, does not keep. */
static const char *const function_promises[] = {
	"memory",	"willreturn", "mustprogress", "nosync",	    "nofree",
	"speculatable", "allocsize",  "allockind",    "nocallback", "builtin",
};
static const char *const value_promises[] = {
	"noundef",    "nonnull",   "noalias",  "dereferenceable", "dereferenceable_or_null",
	"nocapture",  "readonly",  "readnone", "writeonly",	  "writable",
	"returned",   "nofpclass", "range",    "dead_on_unwind",  "allocptr",
	"allocalign",
};
static const char *const fast_math_attributes[] = {
	"unsafe-fp-math",	   "no-infs-fp-math",	  "no-nans-fp-math",
	"no-signed-zeros-fp-math", "approx-func-fp-math", "reciprocal-estimates",
};
static const char *const metadata_promises[] = {
	"tbaa",		  "tbaa.struct",     "range",	    "nonnull", "noundef",	    "align",
	"invariant.load", "invariant.group", "alias.scope", "noalias", "llvm.access.group", "fpmath",
	"llvm.loop",
};

void drop_function_promises(LLVMValueRef holder)
{
	for (size_t i = 0; i < COUNT_OF(function_promises); i++)
		remove_attribute(holder, LLVMAttributeFunctionIndex, function_promises[i]);
}

static void drop_promises(LLVMValueRef holder, unsigned parameter_count)
{
	bool is_function = LLVMIsAFunction(holder);

	drop_function_promises(holder);
	for (unsigned index = LLVMAttributeReturnIndex; index <= parameter_count; index++) {
		if (!(is_function ? LLVMGetAttributeCountAtIndex : LLVMGetCallSiteAttributeCount)(holder, index))
			continue;
		for (size_t i = 0; i < COUNT_OF(value_promises); i++)
			remove_attribute(holder, index, value_promises[i]);
		if (!ir_attribute(holder, index, "byval"))
			remove_attribute(holder, index, "align");
	}
}

/*
 * Copies the hints of an `llvm.loop` to PACKAGE_LOOP. A hint is a node that starts with a string. The other operands
 * are source locations, which no other kind of metadata may hold.
 */
static void keep_loop_hints(struct unit *unit, LLVMValueRef branch)
{
	LLVMValueRef loop = LLVMGetMetadata(branch, ir_metadata_kind(unit->context, "llvm.loop"));
	_cleanup_array_ ARRAY(LLVMValueRef) hints = { 0 };

	if (!loop || !LLVMGetModuleFlag(unit->module, "openmp", strlen("openmp")))
		return;
	for (int i = 1; i < LLVMGetNumOperands(loop); i++) {
		LLVMValueRef hint = LLVMGetOperand(loop, i);

		if (LLVMGetNumOperands(hint) && LLVMIsAMDString(LLVMGetOperand(hint, 0)) &&
		    !strstr(LLVMGetMDString(LLVMGetOperand(hint, 0), &(unsigned){ 0 }), "followup"))
			ARRAY_PUSH(hints, hint);
	}
	LLVMSetMetadata(branch, ir_metadata_kind(unit->context, PACKAGE_LOOP),
			LLVMMDNodeInContext(unit->context, hints.items, hints.count));
}

static void drop_metadata(struct unit *unit, LLVMValueRef instruction)
{
	if (LLVMIsABranchInst(instruction))
		keep_loop_hints(unit, instruction);
	for (size_t i = 0; i < COUNT_OF(metadata_promises) && LLVMHasMetadata(instruction); i++) {
		const char *name = metadata_promises[i];

		LLVMSetMetadata(instruction, ir_metadata_kind(unit->context, name), NULL);
	}
}

/* Splits coroutines into ordinary functions, whose state is ordinary memory. */
static void lower_coroutines(struct unit *unit)
{
	bool found = false;

	FOREACH_FUNCTION(function, unit->module)
		found |= starts_with(ir_name(function), "llvm.coro.");
	if (found)
		run_passes(unit, "coro-early,cgscc(coro-split),coro-cleanup");
}

static bool is_only_called(LLVMValueRef function)
{
	FOREACH_USE(use, function)
		if (!is_direct_call(use, function))
			return false;
	return true;
}

static void make_internal(LLVMValueRef function)
{
	LLVMSetVisibility(function, LLVMDefaultVisibility);
	LLVMSetLinkage(function, LLVMInternalLinkage);
}

/* The package names this unit's own copy of each function, so the linker must not discard one. */
static void keep_own_copy(LLVMValueRef function)
{
	LLVMLinkage linkage = LLVMGetLinkage(function);

	LLVMSetComdat(function, NULL);
	if ((linkage == LLVMLinkOnceODRLinkage || linkage == LLVMAvailableExternallyLinkage) &&
	    is_only_called(function))
		make_internal(function);
}

/* Gives a label that is used as a value a small number for its address. Returns that, or 0. */
static uint64_t number_label(struct unit *unit, LLVMBasicBlockRef block, uint64_t number)
{
	FOREACH_USE(use, LLVMBasicBlockAsValue(block)) {
		LLVMValueRef address = LLVMGetUser(use);

		if (LLVMIsABlockAddress(address)) {
			LLVMReplaceAllUsesWith(
				address, LLVMConstIntToPtr(LLVMConstInt(unit->i64, number, false), unit->pointer));
			return number;
		}
	}
	return 0;
}

static void switch_on_label(struct unit *unit, LLVMValueRef jump, const struct map *labels)
{
	LLVMValueRef function = ir_function_of(jump);
	LLVMBasicBlockRef nowhere = LLVMAppendBasicBlockInContext(unit->context, function, "");
	_cleanup_(map_clear) struct map added = { 0 };

	LLVMPositionBuilderBefore(unit->builder, jump);
	LLVMSetCurrentDebugLocation2(unit->builder, LLVMInstructionGetDebugLoc(jump));
	LLVMValueRef label = LLVMBuildPtrToInt(unit->builder, LLVMGetOperand(jump, 0), unit->i64, "");
	LLVMValueRef choice = LLVMBuildSwitch(unit->builder, label, nowhere, 0);
	for (unsigned i = 0; i < LLVMGetNumSuccessors(jump); i++) {
		LLVMBasicBlockRef target = LLVMGetSuccessor(jump, i);
		uint64_t number = map_get(labels, (uintptr_t)target);

		if (number && !map_get(&added, number))
			LLVMAddCase(choice, LLVMConstInt(unit->i64, number, false), target);
		map_set(&added, number, true);
	}
	LLVMInstructionEraseFromParent(jump);
	LLVMPositionBuilderAtEnd(unit->builder, nowhere);
	LLVMBuildUnreachable(unit->builder);
}

/* Where a label is in the optimised code means nothing to replay, so a computed goto becomes a switch. */
static void lower_computed_gotos(struct unit *unit, LLVMValueRef function)
{
	_cleanup_(map_clear) struct map labels = { 0 };

	FOREACH_BLOCK(block, function)
		map_set(&labels, (uintptr_t)block, number_label(unit, block, labels.count + 1));
	FOREACH_BLOCK(block, function)
		if (LLVMIsAIndirectBrInst(LLVMGetBasicBlockTerminator(block)))
			switch_on_label(unit, LLVMGetBasicBlockTerminator(block), &labels);
}

static bool changes_float_mode(LLVMModuleRef module)
{
	static const char *const setters[] = { "fesetround",	       "fesetenv",	   "feupdateenv", "fesetmode",
					       "llvm.x86.sse.ldmxcsr", "llvm.set.rounding" };

	for (size_t i = 0; i < COUNT_OF(setters); i++)
		if (LLVMGetNamedFunction(module, setters[i]))
			return true;
	return false;
}

static bool holds_floats(LLVMTypeRef type)
{
	LLVMTypeKind kind = LLVMGetTypeKind(type);

	if (kind == LLVMVectorTypeKind)
		return holds_floats(LLVMGetElementType(type));
	return kind >= LLVMHalfTypeKind && kind <= LLVMFP128TypeKind;
}

/* The optimiser folds and moves arithmetic as if the rounding mode never changed, but not across volatile accesses. */
static void pin_float_access(LLVMValueRef instruction)
{
	if ((LLVMIsALoadInst(instruction) && holds_floats(LLVMTypeOf(instruction))) ||
	    (LLVMIsAStoreInst(instruction) && holds_floats(LLVMTypeOf(LLVMGetOperand(instruction, 0)))))
		LLVMSetVolatile(instruction, true);
}

static void normalise_call(struct unit *unit, LLVMValueRef call)
{
	if (starts_with(ir_callee_name(call), "llvm."))
		return;
	drop_promises(call, LLVMGetNumArgOperands(call));
	if (!LLVMIsAInlineAsm(LLVMGetCalledValue(call)))
		add_attribute(unit, call, "nobuiltin");
}

/*
 * The address of a thread-local is logged as the result of llvm.threadlocal.address, but clang uses its own guard
 * variables without that. Yields an operand that has the call, or NULL if `constant` needs none.
 */
static LLVMValueRef ask_for_thread_local(struct unit *unit, LLVMValueRef constant)
{
	if (LLVMIsAGlobalValue(constant) && LLVMIsThreadLocal(constant))
		return build_intrinsic(unit, "llvm.threadlocal.address", &unit->pointer, 1, &constant, 1);
	if (!LLVMIsAConstantExpr(constant) || LLVMGetConstOpcode(constant) != LLVMGetElementPtr)
		return NULL;

	LLVMValueRef base = ask_for_thread_local(unit, LLVMGetOperand(constant, 0)),
		     indexes[LLVMGetNumOperands(constant)];
	for (int i = 1; i < LLVMGetNumOperands(constant); i++)
		indexes[i] = LLVMGetOperand(constant, i);
	return base ? LLVMBuildGEP2(unit->builder, LLVMGetGEPSourceElementType(constant), base, indexes + 1,
				    COUNT_OF(indexes) - 1, "")
		    : NULL;
}

static void normalise_thread_locals(struct unit *unit, LLVMValueRef instruction)
{
	if (LLVMIsAPHINode(instruction) || starts_with(ir_callee_name(instruction), "llvm.threadlocal."))
		return;
	LLVMPositionBuilderBefore(unit->builder, instruction);
	LLVMSetCurrentDebugLocation2(unit->builder, LLVMInstructionGetDebugLoc(instruction));
	for (int i = 0; i < LLVMGetNumOperands(instruction); i++) {
		LLVMValueRef address = ask_for_thread_local(unit, LLVMGetOperand(instruction, i));

		if (address)
			LLVMSetOperand(instruction, i, address);
	}
}

static void normalise_function(struct unit *unit, LLVMValueRef function, bool pins_floats)
{
	add_attribute(unit, function, "null_pointer_is_valid");

	/* For the assembly in emit_x86_64.c, which pushes, and which puts a segment of its own on each operand. */
	add_attribute(unit, function, "noredzone");
	LLVMAddTargetDependentFunctionAttr(function, "indirect-tls-seg-refs", "");
	for (size_t i = 0; i < COUNT_OF(fast_math_attributes); i++)
		LLVMRemoveStringAttributeAtIndex(function, LLVMAttributeFunctionIndex, fast_math_attributes[i],
						 strlen(fast_math_attributes[i]));

	FOREACH_INSTRUCTION(instruction, function) {
		drop_metadata(unit, instruction);
		if (ir_is_call(instruction))
			normalise_call(unit, instruction);
		if (pins_floats)
			pin_float_access(instruction);
		normalise_thread_locals(unit, instruction);
		normalise_arithmetic(unit, instruction);
	}
}

void normalise_shape(struct unit *unit)
{
	lower_coroutines(unit);
	FOREACH_FUNCTION(function, unit->module)
		if (!LLVMIsDeclaration(function))
			keep_own_copy(function);
	simplify_library(unit);

	FOREACH_GLOBAL(global, unit->module)
		if (ir_has_local_linkage(global))
			LLVMSetComdat(global, NULL);
	FOREACH_FUNCTION(function, unit->module) {
		if (LLVMIsDeclaration(function))
			continue;
		keep_own_copy(function);
		lower_computed_gotos(unit, function);
	}
}

void normalise_meaning(struct unit *unit)
{
	bool pins_floats = changes_float_mode(unit->module);

	FOREACH_FUNCTION(function, unit->module) {
		if (LLVMGetIntrinsicID(function))
			continue;
		drop_promises(function, LLVMCountParams(function));
		if (prepared_of(unit, function))
			normalise_function(unit, function, pins_floats);
	}
}
