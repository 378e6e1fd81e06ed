/*
 * Finds the stores that reach a load of a local. The code is unoptimised, so each variable is in memory, and blocks are
 * in the order of the source.
 */
#include "daemon/analysis/loops/locals.h"

#define MANY 3

bool is_stored_in(const struct map *blocks, LLVMValueRef local)
{
	FOREACH_USE(use, local)
		if (LLVMIsAStoreInst(LLVMGetUser(use)) &&
		    map_get(blocks, (uintptr_t)LLVMGetInstructionParent(LLVMGetUser(use))))
			return true;
	return false;
}

LLVMValueRef without_casts(LLVMValueRef value)
{
	while (LLVMIsASExtInst(value) || LLVMIsAZExtInst(value) || LLVMIsATruncInst(value))
		value = LLVMGetOperand(value, 0);
	return value;
}

LLVMValueRef loaded_local(LLVMValueRef value)
{
	value = without_casts(value);
	return LLVMIsALoadInst(value) ? LLVMIsAAllocaInst(LLVMGetOperand(value, 0)) : NULL;
}

const char *local_name(struct static_program *program, LLVMValueRef local)
{
	const struct debug_variable *variable = local ? debug_variable_of(program->query->code->debug, local) : NULL;

	return variable ? variable->name : "";
}

bool is_back_edge(struct function *function, LLVMBasicBlockRef from, LLVMBasicBlockRef to)
{
	return function_site_of(function_index(function), LLVMGetBasicBlockTerminator(from)) >=
	       function_site_of(function, LLVMGetBasicBlockTerminator(to));
}

void add_reachable(struct map *blocks, LLVMBasicBlockRef from, LLVMBasicBlockRef stop)
{
	_cleanup_array_ ARRAY(LLVMBasicBlockRef) open = { 0 };

	for (ARRAY_PUSH(open, from); open.count;) {
		LLVMBasicBlockRef block = ARRAY_POP(open);
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (block == stop || map_get(blocks, (uintptr_t)block))
			continue;
		map_set(blocks, (uintptr_t)block, true);
		for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
			ARRAY_PUSH(open, LLVMGetSuccessor(end, i));
	}
}

bool is_loop_header(struct function *function, LLVMBasicBlockRef block)
{
	bool is_header = false;

	FOREACH_PREDECESSOR(from, block)
		is_header |= is_back_edge(function, from, block);
	return is_header;
}

LLVMValueRef tested_local(struct function *function, LLVMBasicBlockRef header)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(header);

	if (!LLVMIsABranchInst(end) || !LLVMIsConditional(end) || !LLVMIsAICmpInst(LLVMGetCondition(end)))
		return NULL;
	FOREACH_IN_BLOCK(instruction, header)
		if (LLVMIsAStoreInst(instruction))
			return NULL;
	return is_loop_header(function, header) ? loaded_local(LLVMGetOperand(LLVMGetCondition(end), 0)) : NULL;
}

struct store_search {
	struct function *function;
	LLVMValueRef local;
	bool with_tests;
	struct map blocks;
	struct reaching_stores found;
};

static void add_definition(struct reaching_stores *found, LLVMValueRef definition)
{
	if (definition == found->items[0] || definition == found->items[1])
		return;
	if (found->count < COUNT_OF(found->items))
		found->items[found->count] = definition;
	found->count++;
}

static void search_before(struct store_search *search, LLVMValueRef at)
{
	LLVMBasicBlockRef block = LLVMGetInstructionParent(at);

	while ((at = LLVMGetPreviousInstruction(at)))
		if (LLVMIsAStoreInst(at) && LLVMGetOperand(at, 1) == search->local)
			return add_definition(&search->found, at);
	if (block == LLVMGetEntryBasicBlock(search->function->ir))
		search->found.count = MANY;
	FOREACH_PREDECESSOR(from, block) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(from);

		if (search->with_tests && tested_local(search->function, from) == search->local &&
		    LLVMGetSuccessor(end, 1) != block) {
			add_definition(&search->found, end);
		} else if (search->found.count < MANY && !map_get(&search->blocks, (uintptr_t)from)) {
			map_set(&search->blocks, (uintptr_t)from, true);
			search_before(search, end);
		}
	}
}

struct reaching_stores reaching_stores(struct function *function, LLVMValueRef local, LLVMValueRef at, bool with_tests)
{
	struct store_search search = { function, local, with_tests };

	search_before(&search, at);
	map_clear(&search.blocks);
	return search.found;
}
