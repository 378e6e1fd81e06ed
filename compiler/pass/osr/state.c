/* Builds the code that saves and restores the OSR state. */
#include "compiler/pass/osr/state.h"

/* Only an instruction can be demoted to the stack, so each parameter gets one. */
void name_parameters(struct emitter *e)
{
	LLVMValueRef first = LLVMGetFirstInstruction(LLVMGetEntryBasicBlock(e->function));

	LLVMPositionBuilderBefore(e->builder, first);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	for (unsigned i = 0; i < LLVMCountParams(e->prepared->symbol); i++) {
		LLVMValueRef parameter = LLVMGetParam(e->function, i);
		LLVMValueRef name = LLVMBuildFreeze(e->builder, parameter, "");

		LLVMReplaceAllUsesWith(parameter, name);
		LLVMSetOperand(name, 0, parameter);
		ir_set_metadata_number(name, e->unit->variable_id_kind, i + 1);
	}
}

LLVMValueRef *find_variables(struct emitter *e)
{
	LLVMValueRef *variables =
		xcalloc(e->prepared->variables.count + LLVMCountParams(e->function) + 1, sizeof(LLVMValueRef));

	LLVMGetParams(e->function, variables + 1);
	FOREACH_INSTRUCTION(instruction, e->function)
		variables[ir_metadata_number(instruction, e->unit->variable_id_kind)] = instruction;
	return variables;
}

static LLVMValueRef unaligned(LLVMValueRef access)
{
	LLVMSetAlignment(access, 1);
	return access;
}

static void emit_words_at(struct emitter *e, LLVMValueRef pointer, uint64_t size, value_list *list)
{
	for (uint64_t done = 0; done < size; done += 8) {
		LLVMTypeRef type = LLVMIntTypeInContext(e->unit->context, 8 * MIN(8, size - done));
		LLVMValueRef part = unaligned(LLVMBuildLoad2(e->builder, type, emit_offset(e, pointer, done), ""));

		ARRAY_PUSH(*list, LLVMBuildZExtOrBitCast(e->builder, part, e->unit->i64, ""));
	}
}

static void emit_words_of(struct emitter *e, LLVMValueRef value, value_list *list)
{
	LLVMTypeRef type = LLVMTypeOf(value);
	uint64_t bits = LLVMSizeOfTypeInBits(e->unit->layout, type);

	if (ir_kind(value) == LLVMPointerTypeKind) {
		ARRAY_PUSH(*list, value);
	} else if (is_scalar_type(e, type) || bits == 1) {
		value = LLVMBuildBitCast(e->builder, value, LLVMIntTypeInContext(e->unit->context, bits), "");
		ARRAY_PUSH(*list, LLVMBuildZExtOrBitCast(e->builder, value, e->unit->i64, ""));
	} else {
		LLVMValueRef copy = emit_local(e, type);

		LLVMBuildStore(e->builder, value, copy);
		emit_words_at(e, copy, LLVMStoreSizeOfType(e->unit->layout, type), list);
	}
}

void emit_words(struct emitter *e, const LLVMValueRef *variables, const struct safepoint *safepoint, value_list *list)
{
	size_t head = list->count, expected = 0;

	ARRAY_PUSH(*list, NULL);
	ARRAY_FOREACH(id, safepoint->values) {
		const struct variable *variable = &e->prepared->variables.items[*id];
		LLVMValueRef value = variables[*id];

		expected += variable->words;
		if (!variable->words)
			continue;
		CHECK(value);
		if (variable->kind == VARIABLE_VALUE)
			emit_words_of(e, value, list);
		else if (scalar_type_of(e, value))
			emit_words_of(e, LLVMBuildLoad2(e->builder, scalar_type_of(e, value), value, ""), list);
		else
			emit_words_at(e, value, ir_alloca_size(e->unit->layout, value), list);
	}

	/* The OSR entry and replay find each variable by the sizes in the plan. */
	CHECK(list->count - head - 1 == expected);
	list->items[head] = emit_number(e, expected);
}

LLVMValueRef emit_osr_exit(struct emitter *e, const LLVMValueRef *variables, uint32_t index)
{
	const struct prepared_function *prepared = e->prepared;
	const struct safepoint *safepoint = &prepared->safepoints.items[index];
	_cleanup_array_ value_list arguments = { 0 };

	/* A frame that OSR entered returns to its trampoline, so that the stack does not grow with each switch. */
	ARRAY_PUSH(arguments, e->osr_state && !prepared->calls_setjmp && !prepared->has_dynamic_frame
				      ? e->osr_state
				      : LLVMConstNull(e->unit->pointer));
	ARRAY_PUSH(arguments, emit_number(e, index + 1));
	ARRAY_PUSH(arguments, emit_number(e, safepoint->spill_slots.count));
	ARRAY_FOREACH(id, safepoint->spill_slots) {
		ARRAY_PUSH(arguments, emit_number(e, prepared->variables.items[*id].spill_index));
		ARRAY_PUSH(arguments, variables[*id]);
	}
	emit_words(e, variables, safepoint, &arguments);

	LLVMValueRef call = LLVMBuildCall2(e->builder, LLVMGlobalGetValueType(prepared->trampoline),
					   prepared->trampoline, arguments.items, arguments.count, "");
	make_free_to_inline(e, call);
	return call;
}

/*
 * An OSR entry skips a value's definition, so the value is demoted to memory that the entry can set. Yields that
 * memory, or NULL if the value has no use.
 */
static LLVMValueRef demote(struct map *demoted, LLVMValueRef value)
{
	if (!map_get(demoted, (uintptr_t)value) && LLVMGetFirstUse(value))
		map_set_pointer(demoted, (uintptr_t)value, demote_to_stack(value));
	return map_get_pointer(demoted, (uintptr_t)value);
}

static void restore_variable(struct emitter *e, const LLVMValueRef *variables, struct map *demoted, uint32_t id,
			     LLVMValueRef words)
{
	const struct variable *variable = &e->prepared->variables.items[id];
	bool is_private = variable->kind == VARIABLE_PRIVATE;
	LLVMValueRef value = variables[id], place = is_private ? value : demote(demoted, value);
	LLVMTypeRef type = is_private ? scalar_type_of(e, value) : LLVMTypeOf(value);

	if (!place)
		return;
	if (variable->base)
		LLVMBuildStore(e->builder, emit_offset(e, variables[variable->base], variable->offset), place);
	else if (type)
		LLVMBuildStore(e->builder, unaligned(LLVMBuildLoad2(e->builder, type, words, "")), place);
	else
		LLVMBuildMemCpy(e->builder, place, 1, words, 8, emit_number(e, ir_alloca_size(e->unit->layout, value)));
}

static LLVMBasicBlockRef emit_osr_entry(struct emitter *e, const LLVMValueRef *variables, struct map *demoted,
					uint32_t index, LLVMBasicBlockRef next)
{
	LLVMBasicBlockRef arrival = emit_block(e);
	uint64_t offset = offsetof(struct ppd_osr_state, words);

	LLVMPositionBuilderAtEnd(e->builder, arrival);
	ARRAY_FOREACH(id, e->prepared->safepoints.items[index].values) {
		restore_variable(e, variables, demoted, *id, emit_offset(e, e->osr_state, offset));
		offset += 8 * (uint64_t)e->prepared->variables.items[*id].words;
	}
	LLVMBuildBr(e->builder, next);
	return arrival;
}

/* Caps each llvm.stackrestore. A stack pointer that an earlier copy saved is above this frame, and would free it. */
static void keep_own_frame(struct emitter *e)
{
	struct unit *unit = e->unit;
	LLVMBasicBlockRef block = LLVMGetInsertBlock(e->builder);
	LLVMValueRef top = emit_local(e, unit->i64);
	LLVMValueRef here = build_intrinsic(unit, "llvm.stacksave", &unit->pointer, 1, NULL, 0);

	LLVMBuildStore(e->builder, LLVMBuildPtrToInt(e->builder, here, unit->i64, ""), top);
	LLVMPositionBuilderBefore(e->builder, LLVMGetNextInstruction(top));
	LLVMBuildStore(e->builder, LLVMConstAllOnes(unit->i64), top);
	FOREACH_INSTRUCTION(instruction, e->function) {
		if (!starts_with(ir_callee_name(instruction), "llvm.stackrestore"))
			continue;
		LLVMPositionBuilderBefore(e->builder, instruction);

		LLVMValueRef ends[] = { LLVMBuildPtrToInt(e->builder, LLVMGetOperand(instruction, 0), unit->i64, ""),
					LLVMBuildLoad2(e->builder, unit->i64, top, "") };
		LLVMSetOperand(instruction, 0,
			       LLVMBuildIntToPtr(e->builder, build_intrinsic(unit, "llvm.umin", &unit->i64, 1, ends, 2),
						 unit->pointer, ""));
	}
	LLVMPositionBuilderAtEnd(e->builder, block);
}

LLVMValueRef emit_passed_spill_slots(struct emitter *e)
{
	return LLVMBuildLoad2(e->builder, e->unit->pointer,
			      emit_offset(e, e->osr_state, offsetof(struct ppd_osr_state, spill_slots)), "");
}

static void restore_spill_slots(struct emitter *e, const LLVMValueRef *variables, struct map *demoted)
{
	LLVMValueRef spill_slots = emit_passed_spill_slots(e);

	for (size_t i = 0; i < e->prepared->spill_slots.count; i++) {
		LLVMValueRef slot = demote(demoted, variables[e->prepared->spill_slots.items[i]]);

		if (slot)
			LLVMBuildStore(
				e->builder,
				LLVMBuildLoad2(e->builder, e->unit->pointer, emit_offset(e, spill_slots, 8 * i), ""),
				slot);
	}
}

/* Moves the allocas of large spill slots to `start`, so that a frame that OSR enters takes no room for them. */
static void defer_large_spill_slots(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	LLVMBasicBlockRef block = LLVMGetInsertBlock(e->builder);

	LLVMPositionBuilderBefore(e->builder, LLVMGetFirstInstruction(start));
	ARRAY_FOREACH(id, e->prepared->spill_slots)
		if (e->prepared->variables.items[*id].is_large)
			emit_moved(e, variables[*id]);
	LLVMPositionBuilderAtEnd(e->builder, block);
}

/*
 * An ordinary call goes through the switch on the safepoint too. Each spill slot then has one definition, where it
 * would have a phi at each safepoint: too many in a long function.
 */
static LLVMValueRef emit_choice_with_start(struct emitter *e, LLVMValueRef wanted, LLVMBasicBlockRef start)
{
	LLVMBasicBlockRef choice = emit_block(e),
			  from[] = { LLVMGetEntryBasicBlock(e->function), LLVMGetInsertBlock(e->builder) };

	LLVMSetSuccessor(LLVMGetBasicBlockTerminator(from[0]), 1, choice);
	emit_rejoin(e, choice);

	LLVMValueRef number = LLVMBuildPhi(e->builder, e->unit->i64, "");
	LLVMAddIncoming(number, (LLVMValueRef[]){ emit_number(e, 0), wanted }, from, COUNT_OF(from));
	return LLVMBuildSwitch(e->builder, number, start, 0);
}

void emit_osr_entries(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start, bool is_recorded)
{
	_cleanup_(map_clear) struct map demoted = { 0 };
	LLVMBasicBlockRef nowhere = emit_block(e);
	LLVMValueRef number = emit_offset(e, e->osr_state, offsetof(struct ppd_osr_state, safepoint));

	defer_large_spill_slots(e, variables, start);
	restore_spill_slots(e, variables, &demoted);
	if (e->prepared->has_dynamic_frame)
		keep_own_frame(e);

	LLVMValueRef wanted = LLVMBuildLoad2(e->builder, e->unit->i64, number, "");
	LLVMBuildStore(e->builder, emit_number(e, 0), number);

	LLVMValueRef choice = is_recorded ? emit_choice_with_start(e, wanted, start)
					  : LLVMBuildSwitch(e->builder, wanted, nowhere, 0);
	for (uint32_t i = 0; i < e->prepared->safepoints.count; i++) {
		const struct safepoint *safepoint = &e->prepared->safepoints.items[i];

		/* A frame moves to the resumable copy only at a loop. */
		if (safepoint->is_osr_point && (is_recorded || safepoint->is_loop))
			LLVMAddCase(choice, emit_number(e, i + 1),
				    emit_osr_entry(e, variables, &demoted, i,
						   is_recorded ? e->polls.items[i].slow_path : e->polls.items[i].join));
	}
	LLVMPositionBuilderAtEnd(e->builder, nowhere);
	LLVMBuildUnreachable(e->builder);
}
