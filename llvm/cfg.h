/* Post-dominators and loops of a function's control-flow graph. */
#pragma once

#include <llvm-c/ExternC.h>
#include <llvm-c/Types.h>
#include <stddef.h>

LLVM_C_EXTERN_C_BEGIN

/*
 * Sets dominators[i] to the immediate post-dominator of the function's block number i, or to NULL if that is the
 * function's exit. The graph differs from LLVM's own in two ways:
 *
 * - The edge from an invoke to its landing pad is left out, or no call that may throw would have a post-dominator.
 * - While some blocks cannot reach the exit, as in an endless loop, the last of them gets an edge to it.
 */
void cfg_post_dominators(LLVMValueRef function, LLVMBasicBlockRef *dominators);

/* blocks[0] is the loop's header. The blocks of inner loops are included. */
typedef void cfg_loop_visitor(void *context, const LLVMBasicBlockRef *blocks, size_t count);

/* Visits each natural loop, in the order that their headers have in the function. */
void cfg_visit_loops(LLVMValueRef function, cfg_loop_visitor *visit, void *context);

LLVM_C_EXTERN_C_END
