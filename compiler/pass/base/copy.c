/* Builds what all copies of a prepared function have in common. */
#include "compiler/pass/base/copy.h"

void begin_copy(struct emitter *e, LLVMValueRef function, bool takes_osr_state)
{
	e->function = function;
	e->osr_state = takes_osr_state ? LLVMGetLastParam(function) : NULL;
	e->polls.count = 0;
}

LLVMValueRef emit_copy_call(struct emitter *e, LLVMValueRef copy, LLVMValueRef *arguments, unsigned count)
{
	LLVMValueRef call = LLVMBuildCall2(e->builder, LLVMGlobalGetValueType(copy), copy, arguments, count, "");

	LLVMSetInstructionCallConv(call, LLVMGetFunctionCallConv(copy));
	for (unsigned index = LLVMAttributeReturnIndex; index <= count; index++) {
		LLVMAttributeRef attributes[LLVMGetAttributeCountAtIndex(copy, index) + 1];

		LLVMGetAttributesAtIndex(copy, index, attributes);
		for (size_t i = 0; i + 1 < COUNT_OF(attributes); i++)
			LLVMAddCallSiteAttribute(call, index, attributes[i]);
	}
	return call;
}

void forbid_inlining(struct emitter *e, LLVMValueRef call)
{
	remove_attribute(call, LLVMAttributeFunctionIndex, "alwaysinline");
	add_attribute(e->unit, call, "noinline");
}

LLVMValueRef emit_forwarding(struct emitter *e, LLVMValueRef copy, bool forbids_inlining)
{
	unsigned count = LLVMCountParams(copy);
	LLVMValueRef arguments[count + 1];

	LLVMGetParams(e->function, arguments);
	if (count > LLVMCountParams(e->function))
		arguments[count - 1] = LLVMConstNull(e->unit->pointer);

	LLVMValueRef call = emit_copy_call(e, copy, arguments, count);
	if (forbids_inlining)
		forbid_inlining(e, call);
	if (LLVMIsFunctionVarArg(LLVMGlobalGetValueType(copy)))
		LLVMSetTailCallKind(call, LLVMTailCallKindMustTail);
	return call;
}

void keep_only_lines(struct emitter *e, LLVMMetadataRef subprogram)
{
	if (!subprogram)
		return;
	LLVMSetSubprogram(e->function, subprogram = copy_subprogram(subprogram));
	FOREACH_INSTRUCTION(instruction, e->function) {
		LLVMMetadataRef location = LLVMInstructionGetDebugLoc(instruction);

		while (location && LLVMDILocationGetInlinedAt(location))
			location = LLVMDILocationGetInlinedAt(location);
		if (LLVMIsATerminatorInst(instruction))
			LLVMSetMetadata(instruction, ir_metadata_kind(e->unit->context, "llvm.loop"), NULL);
		if (location || ir_is_call(instruction))
			LLVMInstructionSetDebugLoc(instruction, LLVMDIBuilderCreateDebugLocation(
									e->unit->context,
									location ? LLVMDILocationGetLine(location) : 0,
									0, subprogram, NULL));
	}
}
