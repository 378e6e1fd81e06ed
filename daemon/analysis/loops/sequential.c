/* Finds natural loops, their counters and their reductions. */
#include "daemon/analysis/loops/sequential.h"

#include <inttypes.h>

#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/static/targets.h"
#include "daemon/timeline/where.h"
#include "llvm/cfg.h"
#include "llvm/debug.h"

static bool is_in_loop(const struct sequential *loop, LLVMValueRef instruction)
{
	return map_get(&loop->blocks, (uintptr_t)LLVMGetInstructionParent(instruction));
}

static void extend_lines(struct sequential *loop, struct debug_place place)
{
	if (!place.line || (loop->place.file && place.file != loop->place.file))
		return;
	if (!loop->place.line || place.line < loop->place.line)
		loop->place = place;
	loop->last_line = MAX(loop->last_line, place.line);
}

static void scan_block(struct sequential *loop, LLVMBasicBlockRef block, unsigned *exits)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	FOREACH_IN_BLOCK(instruction, block) {
		/* A loop may start with a label or a declaration, which has no instruction. */
		for (LLVMDbgRecordRef record = di_first_record(instruction); record; record = di_next_record(record))
			extend_lines(loop, debug_record_place(inquiry.code->debug, loop->function->ir, record));
		extend_lines(loop, debug_place(inquiry.code->debug, instruction));
	}

	/* A failed assertion or an exception is no way out that a loop is written for. */
	for (unsigned i = 0; !LLVMIsAInvokeInst(end) && i < LLVMGetNumSuccessors(end); i++) {
		LLVMValueRef next_end = LLVMGetBasicBlockTerminator(LLVMGetSuccessor(end, i));

		*exits += !is_in_loop(loop, next_end) && !LLVMIsAUnreachableInst(next_end);
	}
}

/* The analyses take the order of blocks for that of an iteration, which a `goto` into a loop's end would break. */
static bool is_closed_by_back_edge(struct function *function, LLVMBasicBlockRef header)
{
	FOREACH_PREDECESSOR(from, header)
	{
		if (is_back_edge(function, from, header))
			return true;
	}
	return false;
}

static struct sequential describe_loop(struct function *function, const LLVMBasicBlockRef *blocks, size_t count)
{
	struct sequential loop = { function, blocks[0] };
	unsigned exits = 0;

	for (size_t i = 0; i < count; i++)
		map_set(&loop.blocks, (uintptr_t)blocks[i], true);
	FOREACH_BLOCK(block, function->ir)
		if (map_get(&loop.blocks, (uintptr_t)block))
			scan_block(&loop, block, &exits);
	loop.has_early_exit = exits > 1;
	loop.is_parallel = !strcmp(local_name(tested_local(function, loop.header)), ".omp.iv");
	return loop;
}

static void clear_loops(sequential_list *loops)
{
	ARRAY_FOREACH(loop, *loops)
		map_clear(&loop->blocks);
	loops->count = 0;
}

/* Of loops that start on one line, the first counts. */
static void consider(sequential_list *loops, struct sequential *loop)
{
	const struct sequential *best = loops->count ? &ARRAY_LAST(*loops) : NULL;

	if (best && loop->place.line > best->place.line)
		clear_loops(loops);
	if (!loops->count || (loop->place.line == best->place.line && loop->function != best->function))
		ARRAY_PUSH(*loops, TAKE(*loop, (struct sequential){ 0 }));
}

struct loop_search {
	struct function *function;
	const struct debug_file *file;
	unsigned line;
	sequential_list *found;
};

static void search_loop(void *context, const LLVMBasicBlockRef *blocks, size_t count)
{
	const struct loop_search *search = context;

	if (!is_closed_by_back_edge(search->function, blocks[0]))
		return;

	struct sequential loop = describe_loop(search->function, blocks, count);
	if (loop.place.file && loop.place.file->path == search->file->path && loop.place.line <= search->line &&
	    search->line <= loop.last_line)
		consider(search->found, &loop);
	map_clear(&loop.blocks);
}

struct error *find_sequential(const char *at, sequential_list *loops)
{
	const char *colon = strrchr(at, ':');
	const struct debug_file *file;
	char *end = NULL;
	uintmax_t line = colon ? strtoumax(colon + 1, &end, 10) : 0;

	if (!line || line > UINT_MAX || *end || colon == at)
		return error_new(ERROR_USAGE, "`%s` names no loop: write FILE:LINE", at);

	_cleanup_free_ char *tail = xstrndup(at, colon - at);
	TRY(find_line(tail, line, &file));
	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(ir, (*unit)->module) {
			struct function *function = map_get_pointer(&(*unit)->functions, (uintptr_t)ir);
			const struct debug_file *own = function ? debug_place(inquiry.code->debug, ir).file : NULL;

			if (own && own->path == file->path)
				cfg_visit_loops(ir, search_loop, &(struct loop_search){ function, file, line, loops });
		}
	}
	return loops->count ? NULL : error_new(ERROR_NOT_FOUND, "%s is in no loop: name a line of one", at);
}

static bool is_fixed(const struct sequential *loop, LLVMValueRef value)
{
	LLVMValueRef local = loaded_local(value);

	return local ? !is_stored_in(&loop->blocks, local) && !usage_of(local) : LLVMIsAConstant(value) != NULL;
}

static bool leads_to(const struct sequential *loop, LLVMBasicBlockRef from, LLVMBasicBlockRef to,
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

static bool runs_once_each_time(const struct sequential *loop, LLVMValueRef instruction)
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
static const struct function *straight_callee(LLVMValueRef call)
{
	const struct function *callee = *ir_callee_name(call) ? prepared_function(LLVMGetCalledValue(call)) : NULL;

	return callee && LLVMCountBasicBlocks(callee->ir) == 1 ? callee : NULL;
}

/* Whether a call writes only to locals of its caller, as the constructor of a temporary does where it is not inlined.
 */
static bool only_fills_locals(LLVMValueRef call)
{
	const struct function *callee = straight_callee(call);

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
			 : (ir_is_call(instruction) && !is_pure_call(instruction)) ||
				    (operand_mode(instruction, 0) & TOUCH_WRITES))
			return false;
	}
	return true;
}

/* Whether all that a call does to others' memory is to add constants, as the `++` of a vector's iterator does. */
static bool only_increments(LLVMValueRef call)
{
	const struct function *callee = straight_callee(call);

	if (!callee)
		return false;
	FOREACH_INSTRUCTION(instruction, callee->ir) {
		if (ir_is_call(instruction) && !is_pure_call(instruction) && !only_fills_locals(instruction))
			return false;
		if (LLVMIsAStoreInst(instruction) &&
		    !LLVMIsAAllocaInst(ir_base_pointer(LLVMGetOperand(instruction, 1))) &&
		    !(increment_of(instruction) && LLVMIsAConstant(increment_of(instruction))))
			return false;
	}
	return true;
}

static bool steps(const struct sequential *loop, LLVMValueRef user)
{
	if (LLVMIsAStoreInst(user) ? !increment_of(user) || !is_fixed(loop, increment_of(user))
				   : !only_increments(user))
		return false;
	return runs_once_each_time(loop, user);
}

static bool is_counter(const struct sequential *loop, LLVMValueRef local)
{
	bool is_stepped = false;

	FOREACH_USE(use, local) {
		LLVMValueRef user = LLVMGetUser(use);

		for (int i = 0; i < LLVMGetNumOperands(user); i++) {
			unsigned usage = LLVMGetOperand(user, i) != local ? 0
					 : LLVMIsAStoreInst(user) && i	  ? USAGE_WRITTEN
									  : usage_by(user, i);
			bool is_set = usage && is_in_loop(loop, user);

			if ((usage & USAGE_ESCAPES) || (is_set && !steps(loop, user)))
				return false;
			is_stepped |= is_set;
		}
	}
	return is_stepped;
}

bool is_loops_own(const struct sequential *loop, LLVMValueRef local)
{
	const struct debug_variable *variable = debug_variable_of(inquiry.code->debug, local);

	return !variable || is_in_loop(loop, variable->declaration) || is_counter(loop, local);
}
