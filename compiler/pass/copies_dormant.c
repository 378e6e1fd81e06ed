/* Builds the copies of a function that log nothing, and the test by which they notice that recording has begun. */
#include <llvm-c/DebugInfo.h>

#include "compiler/pass/base/emit.h"

/* The runtime keeps every register, so a leaf function stays one. It answers in the zero flag. */
static const char wake_text[] = "leaq -128(%rsp), %rsp\n"
				"call *__ppd_wake@GOTPCREL(%rip)\n"
				"leaq 128(%rsp), %rsp";
static const char wake_constraints[] = "={@ccnz},~{flags},~{memory}";

static LLVMValueRef emit_flag(struct emitter *e, LLVMValueRef pointer)
{
	LLVMValueRef flag = LLVMBuildLoad2(e->builder, e->unit->i8, pointer, "");

	LLVMSetVolatile(flag, true);
	return LLVMBuildIsNotNull(e->builder, flag, "");
}

/* Yields whether the thread is recorded from here on. */
static LLVMValueRef emit_wake(struct emitter *e)
{
	LLVMTypeRef type = LLVMFunctionType(e->unit->i8, NULL, 0, false);
	LLVMValueRef assembly = LLVMGetInlineAsm(type, wake_text, strlen(wake_text), wake_constraints,
						 strlen(wake_constraints), true, false, LLVMInlineAsmDialectATT, false);
	LLVMValueRef wake = LLVMBuildCall2(e->builder, type, assembly, NULL, 0, "");

	add_attribute(e->unit, wake, "nounwind");
	make_free_to_inline(e, wake);
	return LLVMBuildIsNotNull(e->builder, wake, "");
}

/* Leaves the builder at the end of what came before `instruction`, and yields the block that now starts with it. */
static LLVMBasicBlockRef open_before(struct emitter *e, LLVMValueRef instruction, LLVMValueRef model)
{
	LLVMBasicBlockRef head = LLVMGetInstructionParent(instruction);

	e->tail = split_block(instruction);
	LLVMPositionBuilderAtEnd(e->builder, head);
	LLVMSetCurrentDebugLocation2(e->builder, LLVMInstructionGetDebugLoc(model));
	return e->tail;
}

/* Yields the first block after that of the allocas, which the builder is left at the end of. */
static LLVMBasicBlockRef set_frame_apart(struct emitter *e)
{
	LLVMBasicBlockRef start = LLVMGetEntryBasicBlock(e->function);
	_cleanup_array_ value_list locals = { 0 };

	FOREACH_IN_BLOCK(instruction, start)
		if (ir_is_in_frame(instruction))
			ARRAY_PUSH(locals, instruction);
	LLVMPositionBuilderAtEnd(e->builder, LLVMInsertBasicBlockInContext(e->unit->context, start, ""));
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	ARRAY_FOREACH(local, locals)
		emit_original(e, *local);
	return e->tail = start;
}

static void add_stop(struct emitter *e, LLVMValueRef before, LLVMValueRef holder, unsigned number)
{
	LLVMBasicBlockRef join = open_before(e, before, holder);

	emit_only_if(e, emit_flag(e, e->the_switch), join);
	emit_only_if(e, emit_wake(e), join);
	emit_stop(e, number - 1, join);
}

static unsigned waking_safepoint(struct emitter *e, LLVMValueRef holder, unsigned kind)
{
	unsigned number = ir_metadata_number(holder, kind);

	return number && e->routine->safepoints.items[number - 1].wakes ? number : 0;
}

static void add_stops(struct emitter *e, const LLVMValueRef *variables)
{
	_cleanup_array_ value_list heads = { 0 }, calls = { 0 };

	FOREACH_INSTRUCTION(instruction, e->function) {
		if (waking_safepoint(e, instruction, e->unit->loop_kind))
			ARRAY_PUSH(heads, instruction);
		if (waking_safepoint(e, instruction, e->unit->safepoint_kind))
			ARRAY_PUSH(calls, instruction);
	}
	ARRAY_FOREACH(end, heads)
		add_stop(e, ir_first_after_phis(LLVMGetInstructionParent(*end)), *end,
			 waking_safepoint(e, *end, e->unit->loop_kind));
	ARRAY_FOREACH(call, calls)
		add_stop(e, LLVMIsAInvokeInst(*call) ? isolate_normal_edge(*call) : LLVMGetNextInstruction(*call),
			 *call, waking_safepoint(e, *call, e->unit->safepoint_kind));

	for (uint32_t i = 0; i < e->routine->safepoints.count; i++) {
		if (!e->routine->safepoints.items[i].wakes)
			continue;
		enter_stop(e, i);
		emit_return(e, emit_handover(e, variables, i));
	}
}

static void emit_atomic_notice(struct emitter *e, LLVMValueRef atomic, LLVMValueRef before, unsigned half)
{
	bool is_fence = LLVMIsAFenceInst(atomic);
	LLVMBasicBlockRef join = open_before(e, before, atomic);

	emit_only_if(e, emit_flag(e, e->the_switch), join);
	EMIT_RUNTIME(e, "__ppd_dormant_atomic",
		     is_fence ? LLVMConstNull(e->unit->pointer) : LLVMGetOperand(atomic, ir_atomic_pointer(atomic)),
		     emit_number(e, atomic_flags(atomic) & half));
	LLVMBuildBr(e->builder, join);
}

/* A frame may stay dormant for a while after recording has begun. The order that it makes must not be lost. */
static void notice_atomics(struct emitter *e)
{
	const unsigned early = ATOMIC_WRITES | ATOMIC_RELEASES, late = ATOMIC_READS | ATOMIC_ACQUIRES;
	_cleanup_array_ value_list atomics = { 0 };

	FOREACH_INSTRUCTION(instruction, e->function)
		if (is_atomic(instruction))
			ARRAY_PUSH(atomics, instruction);
	ARRAY_FOREACH(atomic, atomics) {
		if (atomic_flags(*atomic) & early)
			emit_atomic_notice(e, *atomic, *atomic, early | ATOMIC_READS);
		if (atomic_flags(*atomic) & late)
			emit_atomic_notice(e, *atomic, LLVMGetNextInstruction(*atomic), late);
	}
}

void emit_calm_copy(struct emitter *e)
{
	begin_copy(e, e->routine->calm, true);
	copy_body(e->function, e->routine->draft);
	drop_debug_records(e->function);
	LLVMBuildBr(e->builder, set_frame_apart(e));
	name_parameters(e);

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	add_stops(e, variables);
	notice_atomics(e);

	LLVMBasicBlockRef frame = LLVMGetEntryBasicBlock(e->function);
	LLVMBasicBlockRef start = e->tail = LLVMGetSuccessor(LLVMGetBasicBlockTerminator(frame), 0);
	LLVMInstructionEraseFromParent(LLVMGetBasicBlockTerminator(frame));
	LLVMPositionBuilderAtEnd(e->builder, frame);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	emit_rejoin(e, emit_block(e));
	emit_late_entries(e, variables, start, false);
	keep_only_lines(e, LLVMGetSubprogram(e->routine->symbol));
}

/* The symbol leads to the recorded copy in a recorded thread. Otherwise it is, or leads to, the dormant one. */
static void emit_gate(struct emitter *e)
{
	const struct routine *routine = e->routine;
	LLVMMetadataRef subprogram = LLVMGetSubprogram(routine->symbol);
	LLVMBasicBlockRef dormant;

	begin_copy(e, routine->symbol, false);
	if (routine->dormant != routine->symbol) {
		LLVMPositionBuilderAtEnd(e->builder, LLVMAppendBasicBlockInContext(e->unit->context, e->function, ""));
		dormant = e->tail = LLVMAppendBasicBlockInContext(e->unit->context, e->function, "");
		if (subprogram)
			LLVMSetSubprogram(e->function, subprogram = copy_subprogram(subprogram));
	} else {
		dormant = set_frame_apart(e);
	}
	LLVMSetCurrentDebugLocation2(
		e->builder,
		subprogram ? LLVMDIBuilderCreateDebugLocation(e->unit->context, 0, 0, subprogram, NULL) : NULL);
	emit_only_if(e, emit_flag(e, e->the_switch), dormant);

	LLVMValueRef is_recorded = emit_flag(e, emit_handshake(e, offsetof(struct ppd_handshake, is_recorded)));
	LLVMBasicBlockRef awake = emit_rarely(e, LLVMBuildNot(e->builder, is_recorded, ""));
	LLVMBuildCondBr(e->builder, emit_wake(e), awake, dormant);
	LLVMPositionBuilderAtEnd(e->builder, awake);
	emit_way_in(e);
	if (routine->dormant != routine->symbol) {
		LLVMPositionBuilderAtEnd(e->builder, dormant);
		emit_return(e, emit_forwarding(e, routine->dormant, false));
	}
}

void emit_dormant_copy(struct emitter *e)
{
	struct routine *routine = e->routine;

	copy_function_attributes(routine->symbol, routine->draft);
	begin_copy(e, routine->dormant, false);
	move_body(e->function, routine->draft);
	LLVMSetSubprogram(e->function, LLVMGetSubprogram(routine->symbol));
	LLVMBuildBr(e->builder, set_frame_apart(e));

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	add_stops(e, variables);
	notice_atomics(e);
	if (routine->is_sealed)
		return;
	drop_function_promises(routine->symbol);
	emit_gate(e);
}
