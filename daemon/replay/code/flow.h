/*
 * The dependences within a function that hold in every execution, so that a trace need not follow them.
 *
 * Arithmetic is looked through: a statement depends directly on the loads, calls and parameters that feed it.
 * Each of those has a tag in the frame, where a tracer keeps the step that produced its value.
 */
#pragma once

#include "daemon/replay/code/code.h"

/* Optimised code takes a step by itself only if that has no more causes than this. */
#define QUICK_CAUSES_MAX 15

struct function_flow {
	struct site_flow *sites;
	uint32_t tag_count;
	uint32_t lasting_tags; /* those below this may be read before they are set, so they start as 0 */
	uint32_t exit_join;    /* for the branches that decide all the rest of the function */
};

/* Worked out on first use. The function must be indexed. */
const struct function_flow *function_flow(struct function *function);

/* Maps each block to its immediate post-dominator, as cfg_post_dominators() defines that. */
void find_post_dominators(LLVMValueRef function, struct map *dominators);

/* Whether the terminator chooses among successors. */
bool is_branch(LLVMValueRef instruction);
