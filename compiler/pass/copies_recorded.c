/* Builds the recorded copy of a function: the logging, and what happens at its safepoints. */
#include <llvm-c/DebugInfo.h>

#include "compiler/pass/base/emit.h"

/* Logs the frame. Where nobody records any more, a loop goes on in the calm copy. */
static void emit_stop_body(struct emitter *e, const LLVMValueRef *variables, uint32_t index)
{
	const struct routine *routine = e->routine;
	const struct safepoint *safepoint = &routine->safepoints.items[index];
	_cleanup_array_ value_list arguments = { 0 };

	enter_stop(e, index);
	ARRAY_PUSH(arguments, e->unit->description);
	ARRAY_PUSH(arguments, emit_number(e, (uint64_t)routine->number << 32 | (index + 1)));
	ARRAY_PUSH(arguments, emit_known_since(e));
	ARRAY_PUSH(arguments, LLVMBuildLoad2(e->builder, e->unit->pointer, e->homes, ""));
	ARRAY_PUSH(arguments, emit_number(e, routine->homes.count));
	emit_words(e, variables, safepoint, &arguments);

	LLVMValueRef clock =
		emit_plain_call(e, "__ppd_safepoint", e->unit->i64, arguments.items, arguments.count, true);
	emit_now_known(e, clock);
	if (!safepoint->is_loop || !safepoint->wakes) {
		LLVMBuildBr(e->builder, e->stops.items[index].join);
		return;
	}
	emit_only_if(e, LLVMBuildIsNull(e->builder, clock, ""), e->stops.items[index].join);
	emit_return(e, emit_handover(e, variables, index));
}

/* One store for each on entry, in place of one argument for each at every safepoint. */
static void emit_list_of_homes(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	const tag_list *homes = &e->routine->homes;

	LLVMPositionBuilderAtEnd(e->builder, start);

	LLVMValueRef list = homes->count ? emit_local(e, LLVMArrayType2(e->unit->pointer, homes->count))
					 : LLVMGetUndef(e->unit->pointer);
	LLVMPositionBuilderBefore(e->builder, LLVMGetFirstInstruction(start));
	LLVMBuildStore(e->builder, list, e->homes);
	for (size_t i = 0; i < homes->count; i++)
		LLVMBuildStore(e->builder, variables[homes->items[i]], emit_offset(e, list, 8 * i));
}

static void emit_entry_with_baton(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	LLVMBasicBlockRef frame = LLVMGetEntryBasicBlock(e->function);

	LLVMInstructionEraseFromParent(LLVMGetBasicBlockTerminator(frame));
	LLVMPositionBuilderAtEnd(e->builder, frame);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	e->tail = start;
	emit_only_if(e, LLVMBuildIsNotNull(e->builder, e->baton, ""), start);
	emit_late_entry(e);
	if (e->routine->homes.count)
		LLVMBuildStore(e->builder, emit_baton_homes(e), e->homes);
	emit_late_entries(e, variables, start, true);
}

static void call_recorded_copies(struct emitter *e)
{
	FOREACH_INSTRUCTION(instruction, e->function) {
		const struct routine *callee = direct_callee(e->unit, instruction);

		if (callee)
			redirect_call(instruction, callee->recorded,
				      callee->wakes ? LLVMConstNull(e->unit->pointer) : NULL);
		else if (ir_is_call(instruction) && routine_of(e->unit, LLVMGetCalledValue(instruction)))
			keep_apart(e, instruction);
	}
}

void emit_recorded_copy(struct emitter *e)
{
	struct routine *routine = e->routine;

	begin_copy(e, routine->recorded, routine->wakes);
	move_body(e->function, routine->symbol);
	drop_debug_records(e->function);

	LLVMBasicBlockRef start = instrument_function(e);
	if (routine->wakes)
		name_parameters(e);

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	if (routine->safepoints.count)
		emit_list_of_homes(e, variables, start);
	for (uint32_t i = 0; i < routine->safepoints.count; i++)
		emit_stop_body(e, variables, i);
	if (routine->wakes)
		emit_entry_with_baton(e, variables, start);
	call_recorded_copies(e);
	keep_only_lines(e, LLVMGetSubprogram(routine->symbol));
	if (routine->wakes)
		emit_relay(e, variables);
}
