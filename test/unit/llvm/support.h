/* Makes modules from LLVM's assembly, and finds things in them by name. */
#pragma once

#include <criterion/criterion.h>
#include <llvm-c/Analysis.h>
#include <llvm-c/IRReader.h>

#include "llvm/ir.h"

static inline void assert_valid(LLVMModuleRef module)
{
	char *message = NULL;

	cr_assert(!LLVMVerifyModule(module, LLVMReturnStatusAction, &message), "%s", message);
	LLVMDisposeMessage(message);
}

/* Takes over a buffer of assembly or bitcode. The module lasts as long as the test. */
static inline LLVMModuleRef parse_buffer(LLVMMemoryBufferRef buffer)
{
	LLVMModuleRef module;
	char *message = NULL;

	cr_assert(!LLVMParseIRInContext(LLVMGetGlobalContext(), buffer, &module, &message), "%s", message);
	assert_valid(module);
	return module;
}

static inline LLVMModuleRef parse_ir(const char *text)
{
	return parse_buffer(LLVMCreateMemoryBufferWithMemoryRangeCopy(text, strlen(text), ""));
}

static inline LLVMValueRef function_named(LLVMModuleRef module, const char *name)
{
	LLVMValueRef function = LLVMGetNamedFunction(module, name);

	cr_assert(function, "no function %s", name);
	return function;
}

static inline LLVMValueRef instruction_named(LLVMValueRef function, const char *name)
{
	LLVMValueRef found = NULL;

	FOREACH_INSTRUCTION(instruction, function)
		if (!strcmp(ir_name(instruction), name))
			found = instruction;
	cr_assert(found, "%s has no instruction %%%s", ir_name(function), name);
	return found;
}
