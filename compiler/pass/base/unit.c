/* The pass's entry point, and the edits to IR that several of its steps make. */
#include "compiler/pass/base/unit.h"

#include <llvm-c/DebugInfo.h>
#include <llvm-c/Transforms/PassBuilder.h>

#define SHORT_LENGTH_MAX 64

void add_mark(struct unit *unit, LLVMValueRef instruction, unsigned mark)
{
	ir_set_metadata_number(instruction, unit->mark_kind, mark | ir_metadata_number(instruction, unit->mark_kind));
}

void add_attribute(struct unit *unit, LLVMValueRef holder, const char *name)
{
	LLVMAttributeRef attribute = LLVMCreateEnumAttribute(unit->context, ir_attribute_kind(name), 0);

	if (LLVMIsAFunction(holder))
		LLVMAddAttributeAtIndex(holder, LLVMAttributeFunctionIndex, attribute);
	else
		LLVMAddCallSiteAttribute(holder, LLVMAttributeFunctionIndex, attribute);
}

void remove_attribute(LLVMValueRef holder, LLVMAttributeIndex index, const char *name)
{
	if (LLVMIsAFunction(holder))
		LLVMRemoveEnumAttributeAtIndex(holder, index, ir_attribute_kind(name));
	else
		LLVMRemoveCallSiteEnumAttribute(holder, index, ir_attribute_kind(name));
}

bool is_direct_call(LLVMUseRef use, LLVMValueRef function)
{
	LLVMValueRef user = LLVMGetUser(use);

	return ir_is_call(user) && use == LLVMGetOperandUse(user, LLVMGetNumOperands(user) - 1) &&
	       LLVMGetCalledFunctionType(user) == LLVMGlobalGetValueType(function);
}

struct routine *direct_callee(const struct unit *unit, LLVMValueRef instruction)
{
	struct routine *routine = ir_is_call(instruction) ? routine_of(unit, LLVMGetCalledValue(instruction)) : NULL;

	return routine && routine->is_direct &&
			       LLVMGetCalledFunctionType(instruction) == LLVMGlobalGetValueType(routine->symbol)
		       ? routine
		       : NULL;
}

uint64_t short_length(LLVMValueRef call)
{
	LLVMValueRef length = LLVMGetOperand(call, 2);

	if (!LLVMIsAConstantInt(length) || LLVMConstIntGetZExtValue(length) > SHORT_LENGTH_MAX)
		return 0;
	return LLVMConstIntGetZExtValue(length);
}

LLVMValueRef build_intrinsic(struct unit *unit, const char *name, LLVMTypeRef *types, size_t type_count,
			     LLVMValueRef *arguments, unsigned argument_count)
{
	unsigned id = LLVMLookupIntrinsicID(name, strlen(name));
	LLVMValueRef callee = LLVMGetIntrinsicDeclaration(unit->module, id, types, type_count);

	return LLVMBuildCall2(unit->builder, LLVMGlobalGetValueType(callee), callee, arguments, argument_count, "");
}

void run_passes(struct unit *unit, const char *passes)
{
	LLVMPassBuilderOptionsRef options = LLVMCreatePassBuilderOptions();
	LLVMErrorRef error = LLVMRunPasses(unit->module, passes, NULL, options);

	if (error)
		LLVMConsumeError(error); /* the code is then slower, or left unprepared, but still right */
	LLVMDisposePassBuilderOptions(options);
}

void replace_instruction(struct unit *unit, LLVMValueRef instruction, LLVMValueRef value)
{
	unsigned tag = ir_metadata_number(instruction, unit->tag_kind);

	/* Only an instruction can carry the tag on. */
	if (tag) {
		value = LLVMBuildFreeze(unit->builder, value, "");
		ir_set_metadata_number(value, unit->tag_kind, tag);
	}
	LLVMReplaceAllUsesWith(instruction, value);
	LLVMInstructionEraseFromParent(instruction);
}

static bool has_code(LLVMModuleRef module)
{
	FOREACH_FUNCTION(function, module)
		if (!LLVMIsDeclaration(function))
			return true;
	return LLVMGetFirstGlobal(module);
}

static void routine_free(struct routine *routine)
{
	ARRAY_FOREACH(safepoint, routine->safepoints) {
		ARRAY_FREE(safepoint->values);
		ARRAY_FREE(safepoint->homes);
	}
	ARRAY_FREE(routine->safepoints);
	ARRAY_FREE(routine->variables);
	ARRAY_FREE(routine->homes);
	free(routine);
}

static void unit_clear(struct unit *unit)
{
	ARRAY_FOREACH(routine, unit->routines)
		routine_free(*routine);
	ARRAY_FREE(unit->routines);
	map_clear(&unit->routine_of);
	LLVMDisposeModule(unit->drafts);
	LLVMDisposeBuilder(unit->builder);
}

void prepare_module(LLVMModuleRef module);

void prepare_module(LLVMModuleRef module)
{
	/* Bitcode that ppd-cc made may come through it again. */
	if (!has_code(module) || LLVMGetNamedFunction(module, "__ppd_register"))
		return;

	LLVMContextRef context = LLVMGetModuleContext(module);
	struct unit unit = {
		.module = module,
		.context = context,
		.layout = LLVMGetModuleDataLayout(module),
		.builder = LLVMCreateBuilderInContext(context),
		.i8 = LLVMInt8TypeInContext(context),
		.i32 = LLVMInt32TypeInContext(context),
		.i64 = LLVMInt64TypeInContext(context),
		.pointer = LLVMPointerTypeInContext(context, 0),
		.none = LLVMVoidTypeInContext(context),
		.mark_kind = ir_metadata_kind(context, PACKAGE_MARK),
		.tag_kind = ir_metadata_kind(context, PACKAGE_TAG),
		.safepoint_kind = ir_metadata_kind(context, PACKAGE_SAFEPOINT),
		.loop_kind = ir_metadata_kind(context, PACKAGE_LOOP_SAFEPOINT),
		.drafts = LLVMModuleCreateWithNameInContext("", context),
	};

	/* Clang can be told to use llvm.dbg.* calls in place of records, and those would count as sites. */
	LLVMBool had_records = LLVMIsNewDbgInfoFormat(module);
	LLVMSetIsNewDbgInfoFormat(module, true);
	LLVMSetIsNewDbgInfoFormat(unit.drafts, true);

	normalise_shape(&unit);
	plan_routines(&unit);
	draft_dormant_copies(&unit);
	normalise_meaning(&unit);
	plan_roles(&unit);
	package_unit(&unit);
	emit_copies(&unit);

	LLVMSetIsNewDbgInfoFormat(module, had_records);
	unit_clear(&unit);
}
