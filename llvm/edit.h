/* The edits to IR, and a few questions about it, that LLVM has and its C interface lacks. */
#pragma once

#include <llvm-c/ExternC.h>
#include <llvm-c/Types.h>
#include <stdbool.h>
#include <stddef.h>

LLVM_C_EXTERN_C_BEGIN

/* LLVMSetFastMathFlags() can only add flags. */
void clear_fast_math_flags(LLVMValueRef instruction);

/* Whether the name is sure to mean a definition in the same executable or library. */
bool is_dso_local(LLVMValueRef global);

/* The lowest `size` bytes of an integer constant of any width, which is taken as signed. */
void copy_integer_bytes(void *bytes, size_t size, LLVMValueRef constant);

/* Gives `to` the attributes, convention, personality and section of `from`. */
void copy_function_attributes(LLVMValueRef to, LLVMValueRef from);

/* Keeps only the attributes of the function itself and of its result. */
void drop_parameter_attributes(LLVMValueRef function);

/* `to` has no body yet. Its parameters start with those of `from`. */
void copy_body(LLVMValueRef to, LLVMValueRef from);
void move_body(LLVMValueRef to, LLVMValueRef from);

void drop_debug_records(LLVMValueRef function);

/* Another subprogram with the same name and place, and no variables. */
LLVMMetadataRef copy_subprogram(LLVMMetadataRef subprogram);

/*
 * Moves `first`, its debug records and all that follows to a new block, which it yields. The old block is left with no
 * terminator.
 */
LLVMBasicBlockRef split_block(LLVMValueRef first);

/* Yields the first instruction of a block that only the invoke's normal edge leads to. */
LLVMValueRef isolate_normal_edge(LLVMValueRef invoke);

/* Makes all uses of an instruction load its value from a new alloca, which it yields. It must have a use. */
LLVMValueRef demote_to_stack(LLVMValueRef instruction);

/* Replaces a call by one of `callee`, which takes `extra` as one more argument unless that is NULL. */
void redirect_call(LLVMValueRef call, LLVMValueRef callee, LLVMValueRef extra);

LLVM_C_EXTERN_C_END
