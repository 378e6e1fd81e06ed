/* The pass's entry point, and the edits to IR that several of its steps make. */
#include "compiler/unit.h"

#include <llvm-c/DebugInfo.h>
#include <llvm-c/Transforms/PassBuilder.h>

#define SHORT_LENGTH_MAX 64

void add_mark(struct unit *unit, LLVMValueRef instruction, unsigned mark)
{
	mark |= ir_metadata_number(instruction, unit->mark_kind);

	LLVMMetadataRef number = LLVMValueAsMetadata(LLVMConstInt(unit->i32, mark, false));
	LLVMMetadataRef node = LLVMMDNodeInContext2(unit->context, &number, 1);
	LLVMSetMetadata(instruction, unit->mark_kind, LLVMMetadataAsValue(unit->context, node));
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

void replace_instruction(LLVMValueRef instruction, LLVMValueRef value)
{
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
		.mark_kind = LLVMGetMDKindIDInContext(context, PACKAGE_MARK, strlen(PACKAGE_MARK)),
	};

	/* As calls, the debug records count as sites, and move with the code around them. */
	LLVMBool had_records = LLVMIsNewDbgInfoFormat(module);
	LLVMSetIsNewDbgInfoFormat(module, false);

	normalise_unit(&unit);
	plan_unit(&unit);
	package_unit(&unit);
	instrument_unit(&unit);

	LLVMSetIsNewDbgInfoFormat(module, had_records);
	LLVMDisposeBuilder(unit.builder);
	map_clear(&unit.sealed);
	map_clear(&unit.bodies);
}
