/* Finds the sites at which source lines start. */
#include "daemon/replay/code/lines.h"

#include "llvm/ir.h"

/* A line starts at sites of the best rank that it has. */
enum rank {
	RANK_NONE,
	RANK_JUMP,
	RANK_CONTINUATION,
	RANK_STATEMENT
};

struct line {
	enum rank rank;
	LLVMBasicBlockRef block; /* the last in which it was met */
};

struct marker {
	struct function *function;
	struct map numbers;
	ARRAY(struct line) lines; /* by number, less 1 */
};

/* In a statement of several lines, control comes back to the first to use what the others computed. */
static bool continues_statement(LLVMValueRef instruction)
{
	for (int i = 0; i < LLVMGetNumOperands(instruction); i++) {
		LLVMValueRef operand = LLVMGetOperand(instruction, i);

		if (LLVMIsAInstruction(operand) && !LLVMIsAAllocaInst(operand) &&
		    LLVMGetDebugLocLine(operand) > LLVMGetDebugLocLine(instruction))
			return true;
	}
	return false;
}

bool is_mark(LLVMValueRef instruction)
{
	return !strcmp(ir_callee_name(instruction), MARK_FUNCTION) && LLVMGetNumArgOperands(instruction);
}

static enum rank rank_of(LLVMValueRef instruction)
{
	if (!LLVMGetDebugLocLine(instruction) || LLVMIsAPHINode(instruction) || LLVMIsALandingPadInst(instruction) ||
	    is_mark(instruction))
		return RANK_NONE;
	if (LLVMIsABranchInst(instruction) && !LLVMIsConditional(instruction))
		return RANK_JUMP;
	return continues_statement(instruction) ? RANK_CONTINUATION : RANK_STATEMENT;
}

static uint32_t number_line(struct marker *marker, LLVMValueRef instruction)
{
	unsigned length;
	uint64_t key =
		hash_mix((uintptr_t)LLVMGetDebugLocFilename(instruction, &length), LLVMGetDebugLocLine(instruction));

	if (!map_get(&marker->numbers, key)) {
		ARRAY_PUSH(marker->lines, (struct line){ 0 });
		map_set(&marker->numbers, key, marker->lines.count);
	}
	return map_get(&marker->numbers, key);
}

/* Of each block, only a line's first site can start it. */
static void rank_lines(struct marker *marker)
{
	for (uint32_t i = 1; i < marker->function->site_count; i++) {
		struct site *site = &marker->function->sites[i];
		LLVMBasicBlockRef block = LLVMGetInstructionParent(site->instruction);
		enum rank rank = rank_of(site->instruction);

		if (!rank)
			continue;
		site->line = number_line(marker, site->instruction);

		struct line *line = &marker->lines.items[site->line - 1];
		if (TAKE(line->block, block) != block) {
			site->line_flags = LINE_STARTS;
			line->rank = MAX(line->rank, rank);
		}
	}
}

/* Returns the site after the block's last. */
static struct site *mark_block(const struct marker *marker, struct site *site)
{
	uint32_t last = 0, checked = 0;

	for (bool loops = false;; site++) {
		enum rank rank = rank_of(site->instruction), best = rank ? marker->lines.items[site->line - 1].rank : 0;

		loops |= site->ticks;
		if (rank < best)
			site->line_flags = 0;
		if (site->line_flags && !last) {
			site->line_flags |= LINE_FIRST | (loops ? LINE_LOOPS : 0);
			checked = site->line;
		}
		if (rank && (rank > RANK_JUMP || best == RANK_JUMP))
			last = site->line;
		if (LLVMIsATerminatorInst(site->instruction))
			break;
	}
	site->last_line = last == checked ? 0 : last;
	return site + 1;
}

void function_mark_lines(struct function *function)
{
	struct marker marker = { function };

	if (TAKE(function->has_lines, true))
		return;
	rank_lines(&marker);
	for (struct site *site = function->sites + 1; site < function->sites + function->site_count;)
		site = mark_block(&marker, site);
	for (struct site *site = function->sites + 1; site < function->sites + function->site_count; site++)
		if (is_mark(site->instruction))
			site->line_flags = LINE_STARTS | LINE_MARK;
	map_clear(&marker.numbers);
	ARRAY_FREE(marker.lines);
}
