/* Loads samples/functions.c, as clang hands it to the pass. */
#pragma once

#include "test/unit/llvm/support.h"

static inline LLVMModuleRef load_sample(void)
{
	LLVMMemoryBufferRef buffer;
	char *message = NULL;

	cr_assert(!LLVMCreateMemoryBufferWithContentsOfFile(SAMPLE, &buffer, &message), "%s", message);
	return parse_buffer(buffer);
}

/* The first instruction with this opcode whose callee's name starts with `callee`, which is "" for any. */
static inline LLVMValueRef first_instruction(LLVMValueRef function, LLVMOpcode opcode, const char *callee)
{
	LLVMValueRef found = NULL;

	FOREACH_INSTRUCTION(instruction, function)
		if (!found && LLVMGetInstructionOpcode(instruction) == opcode &&
		    starts_with(ir_callee_name(instruction), callee))
			found = instruction;
	cr_assert(found, "%s has no instruction with opcode %d and callee %s", ir_name(function), opcode, callee);
	return found;
}
