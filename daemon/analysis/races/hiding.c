/* Finds what a branch left out: a race there is one that tracing can neither show nor rule out. */
#include "daemon/analysis/races/exact.h"
#include "daemon/replay/code/flow.h"
#include "llvm/ir.h"

#define LINES_NAMED 4

/* Whether the site may access memory that other threads can reach, itself or by a call. */
static bool may_share(const struct site *site)
{
	if (site->role == ROLE_LOAD || site->role == ROLE_STORE)
		return !LLVMIsAAllocaInst(
			ir_base_pointer(LLVMGetOperand(site->instruction, ir_atomic_pointer(site->instruction))));
	return site->role == ROLE_CALL_SEALED || site->role == ROLE_CALL_LOCAL;
}

static void reach(struct map *reached, LLVMBasicBlockRef block)
{
	if (!block || map_get(reached, (uintptr_t)block))
		return;
	map_set(reached, (uintptr_t)block, true);

	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);
	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		reach(reached, LLVMGetSuccessor(end, i));
}

static unsigned successor_taken(LLVMValueRef branch, uint64_t outcome)
{
	if (LLVMIsABranchInst(branch))
		return !outcome;
	for (unsigned i = 1; i < LLVMGetNumSuccessors(branch); i++)
		if (LLVMConstIntGetZExtValue(LLVMGetOperand(branch, 2 * i)) == outcome)
			return i;
	return 0;
}

char *lines_left_out(const struct frame *frame, uint64_t outcome)
{
	const struct function *function = frame->function;
	LLVMValueRef branch = frame_site(frame)->instruction;
	LLVMBasicBlockRef own = LLVMGetInstructionParent(branch);
	_cleanup_(map_clear) struct map joins = { 0 }, skipped = { 0 }, named = { 0 };
	char *lines = NULL;

	find_post_dominators(function->ir, &joins);

	LLVMBasicBlockRef bounds[] = { own, map_get_pointer(&joins, (uintptr_t)own) };
	for (size_t i = 0; i < COUNT_OF(bounds); i++)
		map_set(&skipped, (uintptr_t)bounds[i], true);
	for (unsigned i = 0; i < LLVMGetNumSuccessors(branch); i++)
		if (LLVMGetSuccessor(branch, i) != LLVMGetSuccessor(branch, successor_taken(branch, outcome)))
			reach(&skipped, LLVMGetSuccessor(branch, i));
	for (size_t i = 0; i < COUNT_OF(bounds); i++)
		map_set(&skipped, (uintptr_t)bounds[i], false);

	for (const struct site *site = function->sites + 1; site < function->sites + function->site_count; site++) {
		if (!map_get(&skipped, (uintptr_t)LLVMGetInstructionParent(site->instruction)) || !may_share(site))
			continue;

		struct debug_place place = debug_place(function->unit->code->debug, site->instruction);
		if (!place.file || !place.line || map_get(&named, place.line) || named.count == LINES_NAMED)
			continue;
		map_set(&named, place.line, true);
		free(TAKE(lines,
			  xasprintf("%s%s%s:%u", lines ?: "", lines ? ", " : "", place.file->given_path, place.line)));
	}
	return lines;
}
