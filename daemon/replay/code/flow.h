/*
 * The dependences within a function that hold in every execution, so that a trace need not follow them.
 *
 * Arithmetic is looked through: a statement depends directly on the loads, calls and parameters that feed it.
 * Each of those has a tag in the frame, where a tracer keeps the step that produced its value.
 */
#pragma once

#include "daemon/replay/code/code.h"

/* Tags count from 1. The parameters have the first. A list of tags ends with 0. */
struct site_flow {
	/*
	 * For its result. A scalar, which is a private local that is only ever loaded and stored whole, has
	 * one for its contents.
	 */
	uint32_t tag;
	uint32_t scalar;	   /* the scalar's tag, if this is a load or a store of one */
	uint32_t moved;		   /* the tag whose value this store or return passes on unchanged, or 0 */
	uint32_t moved_offset;	   /* where in that value the part that is passed on starts */
	bool stores_struct;	   /* into a local one. A number made of several writers' bytes is still one value */
	bool is_quick;		   /* a store that passes no struct on, and has fewer than QUICK_CAUSES_MAX uses */
	const uint32_t *uses;	   /* those of all its operands */
	const uint32_t **operands; /* those of each operand, for a call or a phi */
	uint32_t operand_count;	   /* of those */

	/*
	 * A branch decides what runs until control reaches its immediate post-dominator, the join. A join has
	 * two tags: one for the last branch to it, and one for the join that was pending before.
	 */
	uint32_t branches_to;
	uint32_t joins; /* on the first instruction of the join that is no phi */
};

struct flow {
	struct site_flow *sites;
	uint32_t tag_count;
	uint32_t lasting_tags; /* those below this may be read before they are set, so they start as 0 */
	uint32_t exit_join;    /* for the branches that decide all the rest of the function */
};

/* Worked out on first use. The function must be indexed. */
const struct flow *function_flow(struct function *function);

/* Maps each block to its immediate post-dominator, as cfg_post_dominators() defines that. */
void find_post_dominators(LLVMValueRef function, struct map *dominators);

/* Whether the terminator chooses among successors. */
bool is_branch(LLVMValueRef instruction);
