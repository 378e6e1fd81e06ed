/* Builds the copies of a function that log no accesses, and the dispatcher that chooses a copy for each call. */
#include "compiler/pass/base/copy.h"
#include "compiler/pass/copies.h"
#include "compiler/pass/instrument.h"
#include "compiler/pass/normalise.h"
#include "compiler/pass/osr/polls.h"
#include "compiler/pass/osr/state.h"

/* Moves the allocas to a new entry block, and leaves the builder at its end. Yields the old entry block. */
static LLVMBasicBlockRef split_off_allocas(struct emitter *e)
{
	LLVMBasicBlockRef start = LLVMGetEntryBasicBlock(e->function);
	_cleanup_array_ value_list locals = { 0 };

	FOREACH_IN_BLOCK(instruction, start)
		if (ir_is_in_frame(instruction))
			ARRAY_PUSH(locals, instruction);
	LLVMPositionBuilderAtEnd(e->builder, LLVMInsertBasicBlockInContext(e->unit->context, start, ""));
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	ARRAY_FOREACH(local, locals)
		emit_moved(e, *local);
	return e->tail = start;
}

static void emit_atomic_report(struct emitter *e, LLVMValueRef atomic, LLVMValueRef before, unsigned flags)
{
	bool is_fence = LLVMIsAFenceInst(atomic);
	LLVMBasicBlockRef join = open_before(e, before, atomic);

	emit_only_if(e, emit_flag(e, e->the_switch), join);
	EMIT_RUNTIME(e, "__ppd_dormant_atomic",
		     is_fence ? LLVMConstNull(e->unit->pointer) : LLVMGetOperand(atomic, ir_atomic_pointer(atomic)),
		     emit_number(e, atomic_flags(atomic) & flags));
	LLVMBuildBr(e->builder, join);
}

/*
 * A frame may stay dormant for a while after recording has begun, and the order that its atomic operations make must
 * not be lost. So it reports a release before the operation, and an acquire after it.
 */
static void report_atomics(struct emitter *e)
{
	const unsigned early = ATOMIC_WRITES | ATOMIC_RELEASES, late = ATOMIC_READS | ATOMIC_ACQUIRES;
	_cleanup_array_ value_list atomics = { 0 };

	FOREACH_INSTRUCTION(instruction, e->function)
		if (is_atomic(instruction))
			ARRAY_PUSH(atomics, instruction);
	ARRAY_FOREACH(atomic, atomics) {
		if (atomic_flags(*atomic) & early)
			emit_atomic_report(e, *atomic, *atomic, early | ATOMIC_READS);
		if (atomic_flags(*atomic) & late)
			emit_atomic_report(e, *atomic, LLVMGetNextInstruction(*atomic), late);
	}
}

void emit_resumable_copy(struct emitter *e)
{
	begin_copy(e, e->prepared->resumable, true);
	copy_body(e->function, e->prepared->original);
	drop_debug_records(e->function);
	LLVMBuildBr(e->builder, split_off_allocas(e));
	name_parameters(e);

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	add_dormant_polls(e, variables);
	report_atomics(e);

	LLVMBasicBlockRef frame = LLVMGetEntryBasicBlock(e->function);
	LLVMBasicBlockRef start = e->tail = LLVMGetSuccessor(LLVMGetBasicBlockTerminator(frame), 0);
	LLVMInstructionEraseFromParent(LLVMGetBasicBlockTerminator(frame));
	LLVMPositionBuilderAtEnd(e->builder, frame);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	emit_rejoin(e, emit_block(e));
	emit_osr_entries(e, variables, start, false);
	keep_only_lines(e, LLVMGetSubprogram(e->prepared->symbol));
}

/* The symbol leads to the recorded copy in a recorded thread. Otherwise it is, or leads to, the dormant one. */
static void emit_dispatcher(struct emitter *e)
{
	const struct prepared_function *prepared = e->prepared;
	LLVMMetadataRef subprogram = LLVMGetSubprogram(prepared->symbol);
	LLVMBasicBlockRef dormant;

	begin_copy(e, prepared->symbol, false);
	if (prepared->dormant != prepared->symbol) {
		LLVMPositionBuilderAtEnd(e->builder, LLVMAppendBasicBlockInContext(e->unit->context, e->function, ""));
		dormant = e->tail = LLVMAppendBasicBlockInContext(e->unit->context, e->function, "");
		if (subprogram)
			LLVMSetSubprogram(e->function, subprogram = copy_subprogram(subprogram));
	} else {
		dormant = split_off_allocas(e);
	}
	LLVMSetCurrentDebugLocation2(
		e->builder,
		subprogram ? LLVMDIBuilderCreateDebugLocation(e->unit->context, 0, 0, subprogram, NULL) : NULL);
	emit_only_if(e, emit_flag(e, e->the_switch), dormant);

	LLVMValueRef is_recorded = emit_flag(e, emit_handshake(e, offsetof(struct ppd_handshake, is_recorded)));
	LLVMBasicBlockRef awake = emit_rarely(e, LLVMBuildNot(e->builder, is_recorded, ""));
	LLVMBuildCondBr(e->builder, emit_wake(e), awake, dormant);
	LLVMPositionBuilderAtEnd(e->builder, awake);
	emit_dispatch_to_recorded(e);
	if (prepared->dormant != prepared->symbol) {
		LLVMPositionBuilderAtEnd(e->builder, dormant);
		emit_return(e, emit_forwarding(e, prepared->dormant, false));
	}
}

void emit_dormant_copy(struct emitter *e)
{
	struct prepared_function *prepared = e->prepared;

	copy_function_attributes(prepared->symbol, prepared->original);
	begin_copy(e, prepared->dormant, false);
	move_body(e->function, prepared->original);
	LLVMSetSubprogram(e->function, LLVMGetSubprogram(prepared->symbol));
	LLVMBuildBr(e->builder, split_off_allocas(e));

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	add_dormant_polls(e, variables);
	report_atomics(e);
	if (prepared->is_sealed)
		return;
	drop_function_promises(prepared->symbol);
	emit_dispatcher(e);
}
