/*
 * Adds the logging to the recorded copy of a function, as its marks say.
 *
 * Each block's instructions move one by one into new blocks before it, and it keeps only its terminator.
 * That way the phis of its successors stay right.
 */
#include "compiler/pass/instrument.h"

#include "compiler/pass/osr/polls.h"

static void emit_division_check(struct emitter *e, LLVMValueRef division)
{
	LLVMValueRef fails =
		ir_build_division_fails(e->builder, division, LLVMGetOperand(division, 0), LLVMGetOperand(division, 1));
	LLVMBasicBlockRef join = emit_rarely(e, fails);

	emit_runtime_call(e, "__ppd_fail_to_divide", NULL, 0);
	LLVMBuildUnreachable(e->builder);
	LLVMPositionBuilderAtEnd(e->builder, join);
}

static void emit_logged(struct emitter *e, LLVMValueRef instruction, enum role role)
{
	if (ir_is_call(instruction))
		emit_call(e, instruction, role);
	else
		emit_moved(e, instruction);
	if (starts_with(ir_callee_name(instruction), "llvm.va_start"))
		EMIT_RUNTIME(e, "__ppd_refill", LLVMGetOperand(instruction, 0), emit_number(e, VA_LIST_SIZE),
			     emit_number(e, e->site));
	if (role == ROLE_SYSTEM) {
		emit_runtime_call(e, "__ppd_settle", NULL, 0);
		emit_tick(e);
	}
	emit_logged_value(e, instruction, 0);
}

/* A private local keeps its value while out of scope, so that it is never undefined. */
static bool ends_private_life(struct emitter *e, LLVMValueRef instruction)
{
	return starts_with(ir_callee_name(instruction), "llvm.lifetime.") &&
	       map_get(&e->private_pointers, (uintptr_t)LLVMGetOperand(instruction, 1));
}

static void emit_zeroing(struct emitter *e, LLVMValueRef local)
{
	LLVMTypeRef type = scalar_type_of(e, local);
	uint64_t size = ir_alloca_size(e->unit->layout, local);

	if (type)
		LLVMBuildStore(e->builder, LLVMConstNull(type), local);
	else
		LLVMBuildMemSet(e->builder, local, LLVMConstNull(e->unit->i8), emit_number(e, size),
				LLVMGetAlignment(local));
}

/* Whether emit_frame() took the alloca out of the block that is being instrumented. */
static bool has_moved_up(struct emitter *e, LLVMValueRef instruction)
{
	return LLVMIsAAllocaInst(instruction) && LLVMGetInstructionParent(instruction) != e->tail;
}

static void emit_instruction(struct emitter *e, LLVMValueRef instruction, enum role role)
{
	switch (role) {
	case ROLE_PRIVATE:
		return emit_zeroing(e, instruction);
	case ROLE_LOGGED:
	case ROLE_SYSTEM:
		return has_moved_up(e, instruction) ? emit_logged_value(e, instruction, 0)
						    : emit_logged(e, instruction, role);
	case ROLE_LOAD:
		return emit_checked_load(e, instruction);
	case ROLE_STORE:
		return emit_mirrored_store(e, instruction);
	case ROLE_COPY:
	case ROLE_FILL:
		return emit_short_transfer(e, instruction);
	case ROLE_BULK_COPY:
	case ROLE_BULK_FILL:
		return emit_bulk_transfer(e, instruction);
	case ROLE_ATOMIC:
		return emit_atomic(e, instruction);
	case ROLE_CALL_SEALED:
	case ROLE_CALL_LOCAL:
	case ROLE_CALL:
	case ROLE_CALL_TWICE:
		return emit_call(e, instruction, role);
	case ROLE_LAND:
		emit_moved(e, instruction);
		return emit_landing(e, instruction);
	case ROLE_TRAP:
		emit_clock_barrier(e);
		return emit_moved(e, instruction);
	case ROLE_DIVIDE:
		emit_division_check(e, instruction);
		return emit_moved(e, instruction);
	default:
		return ends_private_life(e, instruction) ? LLVMInstructionEraseFromParent(instruction)
							 : emit_moved(e, instruction);
	}
}

/* Starts the next site of the block that ends with `end`: its source location, and its tick. Returns its role. */
static enum role begin_site(struct emitter *e, LLVMValueRef instruction, LLVMValueRef end)
{
	unsigned mark = ir_metadata_number(instruction, e->unit->mark_kind);

	e->site++;
	LLVMSetCurrentDebugLocation2(e->builder, LLVMInstructionGetDebugLoc(instruction));
	if (mark & MARK_TICK) {
		emit_recorded_poll(e, end, e->unit->loop_kind);
		emit_tick(e);
	}
	return mark & ~MARK_TICK;
}

/* Without a trap, the optimiser would remove the path to an `unreachable`. */
static void emit_trap(struct emitter *e)
{
	emit_clock_barrier(e);
	build_intrinsic(e->unit, "llvm.trap", NULL, 0, NULL, 0);
}

static void emit_terminator(struct emitter *e, LLVMValueRef end)
{
	enum role role = begin_site(e, end, end);
	LLVMBasicBlockRef after_invoke = LLVMIsAInvokeInst(end) ? LLVMGetNormalDest(end) : NULL;

	if (after_invoke)
		emit_instruction(e, end, role);
	else if (role == ROLE_RESUME)
		emit_resume(e);
	else if (role == ROLE_TRAP)
		emit_trap(e);
	else if (LLVMIsAReturnInst(end))
		emit_exit(e);

	emit_rejoin(e, e->tail);
	if (after_invoke)
		LLVMBuildBr(e->builder, after_invoke);
	else
		emit_moved(e, end);
}

/* Locals of constant size must stay in the first block, or they would be allocated as they are reached. */
static void emit_frame(struct emitter *e, const LLVMValueRef *instructions, size_t count)
{
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	for (size_t i = 0; i < count; i++)
		if (LLVMIsAAllocaInst(instructions[i]) && LLVMIsAConstantInt(LLVMGetOperand(instructions[i], 0)))
			emit_moved(e, instructions[i]);
	emit_frame_state(e);
	emit_rejoin(e, emit_block(e));
	emit_entry(e);
}

static void instrument_block(struct emitter *e, LLVMBasicBlockRef block)
{
	_cleanup_array_ ARRAY(LLVMValueRef) body = { 0 };
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);
	bool is_entry = block == LLVMGetEntryBasicBlock(e->function);

	LLVMInstructionRemoveFromParent(end);
	FOREACH_IN_BLOCK(instruction, block)
		ARRAY_PUSH(body, instruction);

	e->tail = block;
	e->is_clock_out = false;
	LLVMBasicBlockRef head = emit_block(e);
	LLVMReplaceAllUsesWith(LLVMBasicBlockAsValue(block), LLVMBasicBlockAsValue(head));
	LLVMPositionBuilderAtEnd(e->builder, head);

	if (is_entry)
		emit_frame(e, body.items, body.count);
	ARRAY_FOREACH(instruction, body)
		emit_instruction(e, *instruction, begin_site(e, *instruction, end));
	emit_terminator(e, end);
}

/* Replay asks the same of the IR as it was embedded, so this must come before any change. */
static void find_private_pointers(struct emitter *e)
{
	FOREACH_INSTRUCTION(instruction, e->function) {
		if (ir_kind(instruction) == LLVMPointerTypeKind &&
		    is_private_local(e->unit, ir_base_pointer(instruction)))
			map_set(&e->private_pointers, (uintptr_t)instruction, true);
	}
}

LLVMBasicBlockRef instrument_function(struct emitter *e)
{
	const char *name = ir_name(e->prepared->symbol);
	uint32_t site_count = 0;

	e->seed = name_hash(name, strlen(name));
	find_private_pointers(e);
	FOREACH_INSTRUCTION(instruction, e->function)
		site_count++;
	FOREACH_BLOCK(block, e->function)
		instrument_block(e, block);
	CHECK(e->site == site_count); /* replay numbers them by position */
	map_clear(&e->private_pointers);
	return LLVMGetSuccessor(LLVMGetBasicBlockTerminator(LLVMGetEntryBasicBlock(e->function)), 0);
}
