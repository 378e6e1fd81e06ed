/* Builds the recorded copy of a function: the logging, its safepoints and its OSR entry. */
#include "compiler/pass/base/copy.h"
#include "compiler/pass/copies.h"
#include "compiler/pass/instrument.h"
#include "compiler/pass/osr/polls.h"
#include "compiler/pass/osr/state.h"
#include "compiler/pass/osr/trampoline.h"

static void emit_osr_prologue(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	LLVMBasicBlockRef frame = LLVMGetEntryBasicBlock(e->function);

	LLVMInstructionEraseFromParent(LLVMGetBasicBlockTerminator(frame));
	LLVMPositionBuilderAtEnd(e->builder, frame);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	e->tail = start;
	emit_only_if(e, LLVMBuildIsNotNull(e->builder, e->osr_state, ""), start);
	emit_osr_frame_entry(e);
	if (e->prepared->spill_slots.count)
		LLVMBuildStore(e->builder, emit_passed_spill_slots(e), e->spill_slots);
	emit_osr_entries(e, variables, start, true);
}

static void call_recorded_copies(struct emitter *e)
{
	FOREACH_INSTRUCTION(instruction, e->function) {
		const struct prepared_function *callee = direct_callee(e->unit, instruction);

		if (callee)
			redirect_call(instruction, callee->recorded,
				      callee->has_osr_point ? LLVMConstNull(e->unit->pointer) : NULL);
		else if (ir_is_call(instruction) && prepared_of(e->unit, LLVMGetCalledValue(instruction)))
			forbid_inlining(e, instruction);
	}
}

void emit_recorded_copy(struct emitter *e)
{
	struct prepared_function *prepared = e->prepared;

	begin_copy(e, prepared->recorded, prepared->has_osr_point);
	move_body(e->function, prepared->symbol);
	drop_debug_records(e->function);

	LLVMBasicBlockRef start = instrument_function(e);
	if (prepared->has_osr_point)
		name_parameters(e);

	_cleanup_free_ LLVMValueRef *variables = find_variables(e);
	finish_recorded_polls(e, variables, start);
	if (prepared->has_osr_point)
		emit_osr_prologue(e, variables, start);
	call_recorded_copies(e);
	keep_only_lines(e, LLVMGetSubprogram(prepared->symbol));
	if (prepared->has_osr_point)
		emit_trampoline(e, variables);
}
