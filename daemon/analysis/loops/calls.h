/* What is known of the functions of libomp and of the C library that a loop may call. */
#pragma once

#include "daemon/analysis/static/targets.h"

/* 1 for a call that begins a `critical` or `ordered` block, -1 for one that ends it, and 0 for any other. */
int lock_change(LLVMValueRef call);

/* Whether an instruction is in such a block of its own function. */
bool is_in_locked_block(LLVMValueRef instruction);

bool is_fork(LLVMValueRef call);
bool is_allocation(struct static_program *program, LLVMValueRef call);

/* Whether the callee is known to access none of the program's memory. */
bool is_pure_call(struct static_program *program, LLVMValueRef call);

/* The operands of a fork are a place, a count, a function and its arguments, which follow two of libomp's own. */
#define FORK_FUNCTION 2
#define FORK_SHIFT 1
