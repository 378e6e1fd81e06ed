/* Starts and ends the work on a unit, and has the questions and edits that several phases of the pass share. */
#include "compiler/pass/base/unit.h"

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

struct prepared_function *direct_callee(const struct unit *unit, LLVMValueRef instruction)
{
	struct prepared_function *prepared =
		ir_is_call(instruction) ? prepared_of(unit, LLVMGetCalledValue(instruction)) : NULL;

	return prepared && prepared->is_direct &&
			       LLVMGetCalledFunctionType(instruction) == LLVMGlobalGetValueType(prepared->symbol)
		       ? prepared
		       : NULL;
}

bool is_atomic(LLVMValueRef instruction)
{
	if (LLVMIsALoadInst(instruction) || LLVMIsAStoreInst(instruction))
		return LLVMGetOrdering(instruction);
	if (LLVMIsAFenceInst(instruction))
		return !LLVMIsAtomicSingleThread(instruction);
	return LLVMIsAAtomicRMWInst(instruction) || LLVMIsAAtomicCmpXchgInst(instruction);
}

bool is_from_cxx_library(LLVMValueRef function)
{
	unsigned length = 0;
	const char *path = LLVMGetDebugLocFilename(function, &length);

	return length && memmem(path, length, "/c++/", strlen("/c++/")) &&
	       memmem(path, length, "/include/", strlen("/include/"));
}

LLVMValueRef find_private_offset(const struct unit *unit, LLVMValueRef pointer, uint64_t *offset)
{
	while (!LLVMIsAAllocaInst(pointer)) {
		if (LLVMIsAGetElementPtrInst(pointer)) {
			bool is_constant = ir_add_constant_offset(unit->layout, pointer, offset);

			CHECK(is_constant);
		} else {
			pointer = ir_sole_store(LLVMGetOperand(pointer, 0));
			CHECK(pointer);
		}
		pointer = LLVMGetOperand(pointer, 0);
	}
	return pointer;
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
	unsigned id = ir_metadata_number(instruction, unit->variable_id_kind);

	/* The id is metadata, which only an instruction can have. */
	if (id) {
		value = LLVMBuildFreeze(unit->builder, value, "");
		ir_set_metadata_number(value, unit->variable_id_kind, id);
	}
	LLVMReplaceAllUsesWith(instruction, value);
	LLVMInstructionEraseFromParent(instruction);
}

static void prepared_free(struct prepared_function *prepared)
{
	ARRAY_FOREACH(safepoint, prepared->safepoints) {
		ARRAY_FREE(safepoint->values);
		ARRAY_FREE(safepoint->spill_slots);
	}
	ARRAY_FREE(prepared->safepoints);
	ARRAY_FREE(prepared->variables);
	ARRAY_FREE(prepared->spill_slots);
	free(prepared);
}

void unit_init(struct unit *unit, LLVMModuleRef module)
{
	LLVMContextRef context = LLVMGetModuleContext(module);

	*unit = (struct unit){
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
		.variable_id_kind = ir_metadata_kind(context, PACKAGE_VARIABLE_ID),
		.safepoint_kind = ir_metadata_kind(context, PACKAGE_SAFEPOINT),
		.loop_kind = ir_metadata_kind(context, PACKAGE_LOOP_SAFEPOINT),
		.originals = LLVMModuleCreateWithNameInContext("", context),
	};

	/* Clang can be told to use llvm.dbg.* calls in place of debug records, and those would count as sites. */
	LLVMSetIsNewDbgInfoFormat(module, true);
	LLVMSetIsNewDbgInfoFormat(unit->originals, true);
}

void unit_clear(struct unit *unit)
{
	ARRAY_FREE_WITH(unit->prepared, prepared_free);
	map_clear(&unit->prepared_of);
	LLVMDisposeModule(unit->originals);
	LLVMDisposeBuilder(unit->builder);
}
