/* What the code shows about its locals and its loops. */
#pragma once

#include "daemon/analysis/static/targets.h"
#include "llvm/ir.h"

/* Where the value that a local holds at some point may come from. */
struct reaching_stores {
	unsigned count;	       /* above 2 if there are more, or if it may not be set */
	LLVMValueRef items[2]; /* stores, and the tests of loops that were passed since */
};

/* Those that reach the point just before `at`. Tests count only if `with_tests`. */
struct reaching_stores reaching_stores(struct function *function, LLVMValueRef local, LLVMValueRef at, bool with_tests);

/* The local that the loop with this header compares to decide whether to go on, or NULL. */
LLVMValueRef tested_local(struct function *function, LLVMBasicBlockRef header);

/* Whether an edge goes back in the code, as those that close loops do. */
bool is_back_edge(struct function *function, LLVMBasicBlockRef from, LLVMBasicBlockRef to);

/* Whether such an edge leads to the block. */
bool is_loop_header(struct function *function, LLVMBasicBlockRef block);

/* Adds the blocks that can run after `from`, and before `stop`, to the set. */
void add_reachable(struct map *blocks, LLVMBasicBlockRef from, LLVMBasicBlockRef stop);

bool is_stored_in(const struct map *blocks, LLVMValueRef local);

LLVMValueRef without_casts(LLVMValueRef value);

/* The local that a value was loaded from, casts apart, or NULL. */
LLVMValueRef loaded_local(LLVMValueRef value);

/* The name of a local, or "". */
const char *local_name(struct static_program *program, LLVMValueRef local);

/* `block` is each that has an edge to `to`. */
#define FOREACH_PREDECESSOR(block, to)                                                                                 \
	FOREACH_USE(use_, LLVMBasicBlockAsValue(to))                                                                   \
		for (LLVMBasicBlockRef block = LLVMIsAInstruction(LLVMGetUser(use_))                                   \
						       ? LLVMGetInstructionParent(LLVMGetUser(use_))                   \
						       : NULL;                                                         \
		     block; block = NULL)
