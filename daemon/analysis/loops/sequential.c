/* Finds the natural loop around a line, and its counters. */
#include "daemon/analysis/loops/sequential.h"

#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/loops/reduction.h"
#include "daemon/analysis/loops/usage.h"
#include "daemon/timeline/moment/source_lines.h"
#include "llvm/cfg.h"
#include "llvm/debug.h"

static bool is_in_loop(const struct sequential_loop *loop, LLVMValueRef instruction)
{
	return map_get(&loop->blocks, (uintptr_t)LLVMGetInstructionParent(instruction));
}

static void extend_lines(struct sequential_loop *loop, struct debug_place place)
{
	if (!place.line || (loop->place.file && place.file != loop->place.file))
		return;
	if (!loop->place.line || place.line < loop->place.line)
		loop->place = place;
	loop->last_line = MAX(loop->last_line, place.line);
}

static void scan_block(struct sequential_loop *loop, LLVMBasicBlockRef block, unsigned *exits)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	FOREACH_IN_BLOCK(instruction, block) {
		/* A loop may start with a label or a declaration, which has no instruction. */
		FOREACH_RECORD(record, instruction)
			extend_lines(loop,
				     debug_record_place(loop->program->query->code->debug, loop->function->ir, record));
		extend_lines(loop, debug_place(loop->program->query->code->debug, instruction));
	}

	/* A failed assertion or an exception is no way out that a loop is written for. */
	for (unsigned i = 0; !LLVMIsAInvokeInst(end) && i < LLVMGetNumSuccessors(end); i++) {
		LLVMValueRef next_end = LLVMGetBasicBlockTerminator(LLVMGetSuccessor(end, i));

		*exits += !is_in_loop(loop, next_end) && !LLVMIsAUnreachableInst(next_end);
	}
}

static struct sequential_loop describe_loop(struct static_program *program, struct function *function,
					    const LLVMBasicBlockRef *blocks, size_t count)
{
	struct sequential_loop loop = { program, function, blocks[0] };
	unsigned exits = 0;

	for (size_t i = 0; i < count; i++)
		map_set(&loop.blocks, (uintptr_t)blocks[i], true);
	FOREACH_BLOCK(block, function->ir)
		if (map_get(&loop.blocks, (uintptr_t)block))
			scan_block(&loop, block, &exits);
	loop.has_early_exit = exits > 1;
	loop.is_parallel = !strcmp(local_name(program, tested_local(function, loop.header)), ".omp.iv");
	return loop;
}

/* Of loops that start on one line, the first counts. */
static void consider(sequential_list *loops, struct sequential_loop *loop)
{
	const struct sequential_loop *best = loops->count ? &ARRAY_LAST(*loops) : NULL;

	if (best && loop->place.line > best->place.line)
		loops->count = 0;
	if (!loops->count || (loop->place.line == best->place.line && loop->function != best->function))
		ARRAY_PUSH(*loops, TAKE(*loop, (struct sequential_loop){ 0 }));
}

struct loop_search {
	struct static_program *program;
	struct function *function;
	const struct debug_file *file;
	unsigned line;
	sequential_list *found;
};

static void search_loop(void *context, const LLVMBasicBlockRef *blocks, size_t count)
{
	const struct loop_search *search = context;

	/* The analyses take the order of blocks for that of an iteration, which a `goto` into a loop's end breaks. */
	if (!is_loop_header(search->function, blocks[0]))
		return;

	struct sequential_loop loop = describe_loop(search->program, search->function, blocks, count);
	if (loop.place.file && loop.place.file->path == search->file->path && loop.place.line <= search->line &&
	    search->line <= loop.last_line)
		consider(search->found, &loop);
	map_clear(&loop.blocks);
}

struct error *find_sequential(struct static_program *program, const char *at, sequential_list *loops)
{
	_cleanup_free_ char *tail = NULL;
	unsigned line;
	const char *rest = parse_file_line(at, &tail, &line);
	struct sought_line sought = { program->query->code };

	if (!rest || *rest)
		return error_new(ERROR_USAGE, "`%s` names no loop: write FILE:LINE", at);
	TRY(line_find(&sought, tail, line));

	ARRAY_FOREACH(unit, program->query->code->units) {
		ARRAY_FOREACH(function, (*unit)->prepared) {
			const struct debug_file *file = debug_place(program->query->code->debug, (*function)->ir).file;

			if (file && file->path == sought.file->path)
				cfg_visit_loops((*function)->ir, search_loop,
						&(struct loop_search){ program, *function, file, line, loops });
		}
	}
	return loops->count ? NULL : error_new(ERROR_NOT_FOUND, "%s is in no loop: name a line of one", at);
}

static bool is_fixed(const struct sequential_loop *loop, LLVMValueRef value)
{
	LLVMValueRef local = loaded_local(value);

	return local ? !is_stored_in(&loop->blocks, local) && !usage_of(loop->program, local)
		     : LLVMIsAConstant(value) != NULL;
}

static bool leads_to(const struct sequential_loop *loop, LLVMBasicBlockRef from, LLVMBasicBlockRef to,
		     LLVMBasicBlockRef avoided)
{
	_cleanup_(map_clear) struct map blocks = { 0 };
	LLVMValueRef end = LLVMGetBasicBlockTerminator(from);

	/* Blocks outside the loop count as seen, so that no path leaves it. */
	FOREACH_BLOCK(block, loop->function->ir)
		map_set(&blocks, (uintptr_t)block, !map_get(&loop->blocks, (uintptr_t)block));
	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		add_reachable(&blocks, LLVMGetSuccessor(end, i), avoided);
	return map_get(&blocks, (uintptr_t)to);
}

static bool runs_once_each_time(const struct sequential_loop *loop, LLVMValueRef instruction)
{
	LLVMBasicBlockRef block = LLVMGetInstructionParent(instruction);

	return block == loop->header ||
	       (!leads_to(loop, loop->header, loop->header, block) && !leads_to(loop, block, block, loop->header));
}

/* The amount in `x += amount`, or NULL. */
static LLVMValueRef increment_of(LLVMValueRef store)
{
	LLVMValueRef value = without_casts(LLVMGetOperand(store, 0));
	LLVMOpcode opcode = LLVMGetInstructionOpcode(value);

	if ((opcode != LLVMAdd && opcode != LLVMSub && opcode != LLVMGetElementPtr) || LLVMGetNumOperands(value) != 2)
		return NULL;

	LLVMValueRef old = without_casts(LLVMGetOperand(value, 0));
	return LLVMIsALoadInst(old) && are_alike(LLVMGetOperand(old, 0), LLVMGetOperand(store, 1))
		       ? LLVMGetOperand(value, 1)
		       : NULL;
}

/* The function that a call names, if it is prepared and has no branch. */
static const struct function *straight_callee(struct static_program *program, LLVMValueRef call)
{
	const struct function *callee = ir_is_call(call) ? prepared_function(program, LLVMGetCalledValue(call)) : NULL;

	return callee && LLVMCountBasicBlocks(callee->ir) == 1 ? callee : NULL;
}

/* Whether a call writes only to its caller's locals, as a temporary's constructor does where it is not inlined. */
static bool only_fills_locals(struct static_program *program, LLVMValueRef call)
{
	const struct function *callee = straight_callee(program, call);

	if (!callee)
		return false;
	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
		if (ir_kind(LLVMGetOperand(call, i)) == LLVMPointerTypeKind &&
		    !LLVMIsAAllocaInst(ir_base_pointer(LLVMGetOperand(call, i))))
			return false;
	FOREACH_INSTRUCTION(instruction, callee->ir) {
		LLVMValueRef base =
			LLVMIsAStoreInst(instruction) ? ir_base_pointer(LLVMGetOperand(instruction, 1)) : NULL;

		if (base ? !LLVMIsAAllocaInst(base) && !LLVMIsAArgument(base)
			 : (ir_is_call(instruction) && !is_pure_call(program, instruction)) ||
				    (operand_mode(instruction, 0) & OPERAND_WRITES))
			return false;
	}
	return true;
}

/* Whether all that a call does to others' memory is to add constants, as the `++` of a vector's iterator does. */
static bool only_increments(struct static_program *program, LLVMValueRef call)
{
	const struct function *callee = straight_callee(program, call);

	if (!callee)
		return false;
	FOREACH_INSTRUCTION(instruction, callee->ir) {
		if (ir_is_call(instruction) && !is_pure_call(program, instruction) &&
		    !only_fills_locals(program, instruction))
			return false;
		if (LLVMIsAStoreInst(instruction) &&
		    !LLVMIsAAllocaInst(ir_base_pointer(LLVMGetOperand(instruction, 1))) &&
		    !(increment_of(instruction) && LLVMIsAConstant(increment_of(instruction))))
			return false;
	}
	return true;
}

static bool advances_counter(const struct sequential_loop *loop, LLVMValueRef user)
{
	if (LLVMIsAStoreInst(user) ? !increment_of(user) || !is_fixed(loop, increment_of(user))
				   : !only_increments(loop->program, user))
		return false;
	return runs_once_each_time(loop, user);
}

static bool is_counter(const struct sequential_loop *loop, LLVMValueRef local)
{
	bool is_advanced = false;

	FOREACH_USE(use, local) {
		LLVMValueRef user = LLVMGetUser(use);

		for (int i = 0; i < LLVMGetNumOperands(user); i++) {
			unsigned usage = LLVMGetOperand(user, i) != local ? 0
					 : LLVMIsAStoreInst(user) && i	  ? USAGE_WRITTEN
									  : usage_by(loop->program, user, i);
			bool is_set = usage && is_in_loop(loop, user);

			if ((usage & USAGE_ESCAPES) || (is_set && !advances_counter(loop, user)))
				return false;
			is_advanced |= is_set;
		}
	}
	return is_advanced;
}

bool is_loops_own(const struct sequential_loop *loop, LLVMValueRef local)
{
	const struct debug_variable *variable = debug_variable_of(loop->program->query->code->debug, local);

	return !variable || is_in_loop(loop, variable->declaration) || is_counter(loop, local);
}
