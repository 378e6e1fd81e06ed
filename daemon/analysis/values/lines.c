/*
 * Finds where a source line starts. An execution of it begins when control comes to it from another line of the
 * same frame, or goes round a loop that is all on that line.
 */
#include "common/ir.h"
#include "daemon/analysis/values/where.h"

enum probe_flags {
	PROBE_START = 1, /* the line's first instruction in a block */
	PROBE_FIRST = 2, /* of all in that block, so control may be on the line already */
	PROBE_LOOP = 4,	 /* and the block starts a loop */
	PROBE_STAYS = 8, /* the end of a block whose last instruction is on the line */
	PROBE_LEAVES = 16,
};

enum line_state {
	LINE_IS_CURRENT = 1,
	LINE_STARTED_THIS_ROUND = 2
};

/* What may start a line. A function gets the strictest choice that leaves it any. */
enum strictness {
	ONLY_STATEMENTS,
	ALSO_CONTINUATIONS,
	ALSO_JUMPS
};

struct search {
	const struct debug_file *file;
	unsigned line;
	enum strictness strictness;
	struct function *function;
};

typedef ARRAY(const struct debug_file *) file_list;

static bool is_located(LLVMValueRef instruction, enum strictness strictness)
{
	if (!LLVMGetDebugLocLine(instruction) || LLVMIsADbgInfoIntrinsic(instruction) || LLVMIsAPHINode(instruction) ||
	    LLVMIsALandingPadInst(instruction))
		return false;
	return strictness == ALSO_JUMPS || !LLVMIsABranchInst(instruction) || LLVMIsConditional(instruction);
}

static bool is_on_line(const struct search *search, LLVMValueRef instruction)
{
	if (LLVMGetDebugLocLine(instruction) != search->line)
		return false;

	const struct debug_file *file = debug_place(inquiry.code->debug, instruction).file;
	return file && file->path == search->file->path;
}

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

static struct site *site_of(const struct search *search, LLVMValueRef instruction)
{
	return &search->function->sites[function_site_of(search->function, instruction)];
}

static void probe_successors(const struct search *search, LLVMValueRef end, int depth)
{
	for (unsigned i = 0; depth < 16 && i < LLVMGetNumSuccessors(end); i++) {
		LLVMValueRef next = LLVMGetFirstInstruction(LLVMGetSuccessor(end, i));

		while (!is_located(next, search->strictness) && LLVMGetNextInstruction(next))
			next = LLVMGetNextInstruction(next);
		if (is_located(next, search->strictness))
			site_of(search, next)->probe |= PROBE_LEAVES;
		else
			probe_successors(search, next, depth + 1);
	}
}

static bool probe_block(const struct search *search, LLVMBasicBlockRef block)
{
	bool is_first = true, was_on_line = false, ends_on_line = false, has_start = false, loops = false;

	FOREACH_IN_BLOCK(instruction, block) {
		struct site *site = site_of(search, instruction);

		loops |= site->ticks;
		if (!is_located(instruction, search->strictness))
			continue;
		ends_on_line = is_on_line(search, instruction);
		if (ends_on_line && !was_on_line &&
		    (search->strictness != ONLY_STATEMENTS || !continues_statement(instruction))) {
			site->probe |=
				PROBE_START | (is_first ? PROBE_FIRST : 0) | (is_first && loops ? PROBE_LOOP : 0);
			has_start = true;
		}
		was_on_line |= ends_on_line;
		is_first = false;
	}
	if (ends_on_line) {
		site_of(search, LLVMGetBasicBlockTerminator(block))->probe |= PROBE_STAYS;
		probe_successors(search, LLVMGetBasicBlockTerminator(block), 0);
	}
	return has_start;
}

static void remove_probes(struct function *function)
{
	for (uint32_t i = 0; i < function->site_count; i++)
		if (TAKE(function->sites[i].probe, 0))
			memset(function->native, 0, sizeof(function->native));
}

static bool has_line(const struct search *search, LLVMValueRef function)
{
	FOREACH_INSTRUCTION(instruction, function)
		if (is_on_line(search, instruction) && is_located(instruction, ALSO_JUMPS))
			return true;
	return false;
}

static bool probe_function(struct search *search, struct function *function)
{
	bool found = false;

	if (!has_line(search, function->ir))
		return false;
	search->function = function_index(function);
	for (search->strictness = ONLY_STATEMENTS; !found && search->strictness <= ALSO_JUMPS; search->strictness++) {
		remove_probes(function);
		FOREACH_BLOCK(block, function->ir)
			found |= probe_block(search, block);
	}
	memset(function->native, 0, sizeof(function->native));
	return found;
}

static bool has_tail(const char *path, const char *tail)
{
	size_t length = strlen(path), tail_length = strlen(tail);

	return tail_length <= length && !strcmp(path + length - tail_length, tail) &&
	       (tail_length == length || path[length - tail_length - 1] == '/');
}

static void consider_file(file_list *files, const struct debug_file *file, const char *tail)
{
	if (!file || (!has_tail(file->path, tail) && strcmp(file->given_path, tail)))
		return;
	ARRAY_FOREACH(known, *files)
		if ((*known)->path == file->path)
			return;
	ARRAY_PUSH(*files, file);
}

static struct error *find_file(const char *tail, unsigned line, const struct debug_file **file)
{
	_cleanup_array_ file_list files = { 0 };

	while (has_prefix(tail, "./"))
		tail += 2;
	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			consider_file(&files,
				      LLVMIsDeclaration(function) ? NULL
								  : debug_place(inquiry.code->debug, function).file,
				      tail);
			FOREACH_INSTRUCTION(instruction, function)
				if (LLVMGetDebugLocLine(instruction) == line)
					consider_file(&files, debug_place(inquiry.code->debug, instruction).file, tail);
		}
	}
	if (!files.count)
		return error_new(ERROR_NOT_FOUND,
				 "no code that was built with ppd-cc comes from a file %s: check its name", tail);
	if (files.count > 1)
		return error_new(ERROR_AMBIGUOUS, "%s could be %s or %s: give more of its path", tail,
				 files.items[0]->path, files.items[1]->path);
	*file = files.items[0];
	return NULL;
}

static struct error *suggest_line(const struct debug_file *file, unsigned line)
{
	unsigned before = 0, after = 0;

	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			FOREACH_INSTRUCTION(instruction, function) {
				struct search there = { file, LLVMGetDebugLocLine(instruction) };
				bool is_nearer = there.line > line ? !after || there.line < after : there.line > before;

				if (is_nearer && is_located(instruction, ALSO_JUMPS) && is_on_line(&there, instruction))
					*(there.line > line ? &after : &before) = there.line;
			}
		}
	}
	return error_new(ERROR_NOT_FOUND, "%s:%u has no code: try line %u", file->given_path, line, after ?: before);
}

struct error *probe_line(const char *tail, unsigned line, const struct debug_file **file)
{
	bool found = false;

	TRY(find_file(tail, line, file));
	ARRAY_FOREACH(function, inquiry.code->indexed)
		remove_probes(*function);

	struct search search = { *file, line };
	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(ir, (*unit)->module) {
			struct function *function = map_get_pointer(&(*unit)->functions, (uintptr_t)ir);

			found |= function && probe_function(&search, function);
		}
	}
	return found ? NULL : suggest_line(*file, line);
}

bool probe_starts_line(void)
{
	uint8_t *state = &replay_frame()->line_state;
	unsigned flags = frame_site(replay_frame())->probe;
	bool arrives = !(flags & PROBE_FIRST) || !(*state & LINE_IS_CURRENT);
	bool starts =
		(flags & PROBE_START) && (arrives || ((flags & PROBE_LOOP) && !(*state & LINE_STARTED_THIS_ROUND)));

	*state = (flags & PROBE_STAYS ? LINE_IS_CURRENT : 0) | (*state & LINE_STARTED_THIS_ROUND);
	if (starts)
		*state |= LINE_STARTED_THIS_ROUND;
	if (flags & PROBE_LOOP)
		*state &= ~LINE_STARTED_THIS_ROUND;
	return starts;
}
