/* Builds the polls and slow paths of safepoints, in recorded and in dormant code. */
#include "compiler/pass/osr/polls.h"

#include "compiler/pass/osr/state.h"

/* Notes that the builder is in the empty slow path of a safepoint, and goes on in `join`. */
static void note_poll(struct emitter *e, uint32_t index, LLVMBasicBlockRef join)
{
	ARRAY_GROW(e->polls, index + 1);
	e->polls.items[index] = (struct safepoint_poll){ LLVMGetInsertBlock(e->builder), join,
							 LLVMGetCurrentDebugLocation2(e->builder) };
	LLVMPositionBuilderAtEnd(e->builder, join);
}

static void enter_slow_path(struct emitter *e, uint32_t index)
{
	CHECK(index < e->polls.count && e->polls.items[index].join);
	e->tail = e->polls.items[index].join;
	LLVMPositionBuilderAtEnd(e->builder, e->polls.items[index].slow_path);
	LLVMSetCurrentDebugLocation2(e->builder, e->polls.items[index].location);
}

/* A frame that was logged before the stream's horizon, which is the start of the last epoch, must be logged again. */
void emit_recorded_poll(struct emitter *e, LLVMValueRef holder, unsigned kind)
{
	unsigned number = ir_metadata_number(holder, kind);

	if (!number)
		return;

	LLVMValueRef horizon = emit_load(e, REGION_CLOCK, e->unit->i64, emit_gs(e, GS_HORIZON));
	LLVMSetVolatile(horizon, true);
	LLVMSetAlignment(horizon, 8);
	note_poll(e, number - 1,
		  emit_rarely(e, LLVMBuildICmp(e->builder, LLVMIntULT, emit_known_since(e), horizon, "")));
}

/* Logs the frame. Where nobody records any more, a loop goes on in the resumable copy. */
static void emit_recorded_slow_path(struct emitter *e, const LLVMValueRef *variables, uint32_t index)
{
	const struct prepared_function *prepared = e->prepared;
	const struct safepoint *safepoint = &prepared->safepoints.items[index];
	_cleanup_array_ value_list arguments = { 0 };

	enter_slow_path(e, index);
	ARRAY_PUSH(arguments, e->unit->description);
	ARRAY_PUSH(arguments, emit_number(e, (uint64_t)prepared->number << 32 | (index + 1)));
	ARRAY_PUSH(arguments, emit_known_since(e));
	ARRAY_PUSH(arguments, LLVMBuildLoad2(e->builder, e->unit->pointer, e->spill_slots, ""));
	ARRAY_PUSH(arguments, emit_number(e, prepared->spill_slots.count));
	emit_words(e, variables, safepoint, &arguments);

	LLVMValueRef clock =
		emit_plain_call(e, "__ppd_safepoint", e->unit->i64, arguments.items, arguments.count, true);
	emit_now_known(e, clock);
	if (!safepoint->is_loop || !safepoint->is_osr_point) {
		LLVMBuildBr(e->builder, e->polls.items[index].join);
		return;
	}
	emit_only_if(e, LLVMBuildIsNull(e->builder, clock, ""), e->polls.items[index].join);
	emit_return(e, emit_osr_exit(e, variables, index));
}

/* Lists the spill slots' addresses once, on entry, so that they need not be arguments at every safepoint. */
static void emit_list_of_spill_slots(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	const id_list *spill_slots = &e->prepared->spill_slots;

	LLVMPositionBuilderAtEnd(e->builder, start);

	LLVMValueRef list = spill_slots->count ? emit_local(e, LLVMArrayType2(e->unit->pointer, spill_slots->count))
					       : LLVMGetUndef(e->unit->pointer);
	LLVMPositionBuilderBefore(e->builder, LLVMGetFirstInstruction(start));
	LLVMBuildStore(e->builder, list, e->spill_slots);
	for (size_t i = 0; i < spill_slots->count; i++)
		LLVMBuildStore(e->builder, variables[spill_slots->items[i]], emit_offset(e, list, 8 * i));
}

void finish_recorded_polls(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	if (e->prepared->safepoints.count)
		emit_list_of_spill_slots(e, variables, start);
	for (uint32_t i = 0; i < e->prepared->safepoints.count; i++)
		emit_recorded_slow_path(e, variables, i);
}

static void add_dormant_poll(struct emitter *e, LLVMValueRef before, LLVMValueRef holder, unsigned number)
{
	LLVMBasicBlockRef join = open_before(e, before, holder);

	emit_only_if(e, emit_flag(e, e->the_switch), join);
	emit_only_if(e, emit_wake(e), join);
	note_poll(e, number - 1, join);
}

/* The number of the safepoint that `holder` has metadata for, if that is an OSR point. Otherwise 0. */
static unsigned osr_point_of(struct emitter *e, LLVMValueRef holder, unsigned kind)
{
	unsigned number = ir_metadata_number(holder, kind);

	return number && e->prepared->safepoints.items[number - 1].is_osr_point ? number : 0;
}

void add_dormant_polls(struct emitter *e, const LLVMValueRef *variables)
{
	_cleanup_array_ value_list heads = { 0 }, calls = { 0 };

	FOREACH_INSTRUCTION(instruction, e->function) {
		if (osr_point_of(e, instruction, e->unit->loop_kind))
			ARRAY_PUSH(heads, instruction);
		if (osr_point_of(e, instruction, e->unit->safepoint_kind))
			ARRAY_PUSH(calls, instruction);
	}
	ARRAY_FOREACH(end, heads)
		add_dormant_poll(e, ir_first_after_phis(LLVMGetInstructionParent(*end)), *end,
				 osr_point_of(e, *end, e->unit->loop_kind));
	ARRAY_FOREACH(call, calls)
		add_dormant_poll(e,
				 LLVMIsAInvokeInst(*call) ? isolate_normal_edge(*call) : LLVMGetNextInstruction(*call),
				 *call, osr_point_of(e, *call, e->unit->safepoint_kind));

	for (uint32_t i = 0; i < e->prepared->safepoints.count; i++) {
		if (!e->prepared->safepoints.items[i].is_osr_point)
			continue;
		enter_slow_path(e, i);
		emit_return(e, emit_osr_exit(e, variables, i));
	}
}
