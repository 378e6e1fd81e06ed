/* Takes a frame's variables out at a safepoint, and puts them back in another copy: see struct ppd_baton. */
#include <llvm-c/DebugInfo.h>

#include "compiler/pass/base/emit.h"

void emit_stop(struct emitter *e, uint32_t index, LLVMBasicBlockRef join)
{
	ARRAY_GROW(e->stops, index + 1);
	e->stops.items[index] =
		(struct stop){ LLVMGetInsertBlock(e->builder), join, LLVMGetCurrentDebugLocation2(e->builder) };
	LLVMPositionBuilderAtEnd(e->builder, join);
}

void enter_stop(struct emitter *e, uint32_t index)
{
	e->tail = e->stops.items[index].join;
	LLVMPositionBuilderAtEnd(e->builder, e->stops.items[index].rare);
	LLVMSetCurrentDebugLocation2(e->builder, e->stops.items[index].place);
}

/* Only an instruction can be demoted to the stack, so each parameter gets one. */
void name_parameters(struct emitter *e)
{
	LLVMValueRef first = LLVMGetFirstInstruction(LLVMGetEntryBasicBlock(e->function));

	LLVMPositionBuilderBefore(e->builder, first);
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	for (unsigned i = 0; i < LLVMCountParams(e->routine->symbol); i++) {
		LLVMValueRef parameter = LLVMGetParam(e->function, i);
		LLVMValueRef name = LLVMBuildFreeze(e->builder, parameter, "");

		LLVMReplaceAllUsesWith(parameter, name);
		LLVMSetOperand(name, 0, parameter);
		ir_set_metadata_number(name, e->unit->tag_kind, i + 1);
	}
}

LLVMValueRef *find_variables(struct emitter *e)
{
	LLVMValueRef *variables =
		xcalloc(e->routine->variables.count + LLVMCountParams(e->function) + 1, sizeof(LLVMValueRef));

	LLVMGetParams(e->function, variables + 1);
	FOREACH_INSTRUCTION(instruction, e->function)
		variables[ir_metadata_number(instruction, e->unit->tag_kind)] = instruction;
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

/* A local that is loaded and stored by its own type goes to a register sooner. */
static LLVMTypeRef scalar_type_of(struct emitter *e, LLVMValueRef local)
{
	LLVMTypeRef type = LLVMGetAllocatedType(local);

	return is_scalar_type(e, type) &&
			       ir_alloca_size(e->unit->layout, local) == LLVMStoreSizeOfType(e->unit->layout, type)
		       ? type
		       : NULL;
}

void emit_words(struct emitter *e, const LLVMValueRef *variables, const struct safepoint *safepoint, value_list *list)
{
	size_t head = list->count;

	ARRAY_PUSH(*list, NULL);
	ARRAY_FOREACH(tag, safepoint->values) {
		const struct variable *variable = &e->routine->variables.items[*tag];
		LLVMValueRef value = variables[*tag];

		if (!variable->words)
			continue;
		if (variable->kind == VARIABLE_VALUE)
			emit_words_of(e, value, list);
		else if (scalar_type_of(e, value))
			emit_words_of(e, LLVMBuildLoad2(e->builder, scalar_type_of(e, value), value, ""), list);
		else
			emit_words_at(e, value, ir_alloca_size(e->unit->layout, value), list);
	}
	list->items[head] = emit_number(e, list->count - head - 1);
}

LLVMValueRef emit_handover(struct emitter *e, const LLVMValueRef *variables, uint32_t index)
{
	const struct routine *routine = e->routine;
	const struct safepoint *safepoint = &routine->safepoints.items[index];
	_cleanup_array_ value_list arguments = { 0 };

	/* A frame that was handed a baton gives it back by returning, so that the stack does not grow with each switch.
	 */
	ARRAY_PUSH(arguments,
		   e->baton && !routine->calls_setjmp && !routine->grows ? e->baton : LLVMConstNull(e->unit->pointer));
	ARRAY_PUSH(arguments, emit_number(e, index + 1));
	ARRAY_PUSH(arguments, emit_number(e, safepoint->homes.count));
	ARRAY_FOREACH(tag, safepoint->homes) {
		ARRAY_PUSH(arguments, emit_number(e, routine->variables.items[*tag].home));
		ARRAY_PUSH(arguments, variables[*tag]);
	}
	emit_words(e, variables, safepoint, &arguments);

	LLVMValueRef call = LLVMBuildCall2(e->builder, LLVMGlobalGetValueType(routine->relay), routine->relay,
					   arguments.items, arguments.count, "");
	make_free_to_inline(e, call);
	return call;
}

/* Its definition may now be passed by, so its uses find it in memory. Yields that memory, or NULL if it has no use. */
static LLVMValueRef slot_of(struct map *slots, LLVMValueRef value)
{
	if (!map_get(slots, (uintptr_t)value) && LLVMGetFirstUse(value))
		map_set_pointer(slots, (uintptr_t)value, demote_to_stack(value));
	return map_get_pointer(slots, (uintptr_t)value);
}

static void emit_restoring(struct emitter *e, const LLVMValueRef *variables, struct map *slots, uint32_t tag,
			   LLVMValueRef words)
{
	const struct variable *variable = &e->routine->variables.items[tag];
	bool is_private = variable->kind == VARIABLE_PRIVATE;
	LLVMValueRef value = variables[tag], place = is_private ? value : slot_of(slots, value);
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

static LLVMBasicBlockRef emit_arrival(struct emitter *e, const LLVMValueRef *variables, struct map *slots,
				      uint32_t index, LLVMBasicBlockRef next)
{
	LLVMBasicBlockRef arrival = emit_block(e);
	uint64_t offset = offsetof(struct ppd_baton, words);

	LLVMPositionBuilderAtEnd(e->builder, arrival);
	ARRAY_FOREACH(tag, e->routine->safepoints.items[index].values) {
		emit_restoring(e, variables, slots, *tag, emit_offset(e, e->baton, offset));
		offset += 8 * (uint64_t)e->routine->variables.items[*tag].words;
	}
	LLVMBuildBr(e->builder, next);
	return arrival;
}

/* A stack pointer that an earlier copy saved is above this frame, and restoring it would free the frame. */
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
		if (!has_prefix(ir_callee_name(instruction), "llvm.stackrestore"))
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

LLVMValueRef emit_baton_homes(struct emitter *e)
{
	return LLVMBuildLoad2(e->builder, e->unit->pointer, emit_offset(e, e->baton, offsetof(struct ppd_baton, homes)),
			      "");
}

static void emit_homecoming(struct emitter *e, const LLVMValueRef *variables, struct map *slots)
{
	LLVMValueRef homes = emit_baton_homes(e);

	for (size_t i = 0; i < e->routine->homes.count; i++) {
		LLVMValueRef slot = slot_of(slots, variables[e->routine->homes.items[i]]);

		if (slot)
			LLVMBuildStore(e->builder,
				       LLVMBuildLoad2(e->builder, e->unit->pointer, emit_offset(e, homes, 8 * i), ""),
				       slot);
	}
}

/* Only a call that begins in this copy takes room for them. */
static void defer_large_homes(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start)
{
	LLVMBasicBlockRef block = LLVMGetInsertBlock(e->builder);

	LLVMPositionBuilderBefore(e->builder, LLVMGetFirstInstruction(start));
	ARRAY_FOREACH(tag, e->routine->homes)
		if (e->routine->variables.items[*tag].is_large)
			emit_original(e, variables[*tag]);
	LLVMPositionBuilderAtEnd(e->builder, block);
}

/*
 * A call that has no baton comes through the choice of a safepoint too. Each home then has one definition, and not a
 * phi at each safepoint, which in a long function would cost their product.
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

void emit_late_entries(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start, bool is_to_rare)
{
	_cleanup_(map_clear) struct map slots = { 0 };
	LLVMBasicBlockRef nowhere = emit_block(e);
	LLVMValueRef number = emit_offset(e, e->baton, offsetof(struct ppd_baton, safepoint));

	defer_large_homes(e, variables, start);
	emit_homecoming(e, variables, &slots);
	if (e->routine->grows)
		keep_own_frame(e);

	LLVMValueRef wanted = LLVMBuildLoad2(e->builder, e->unit->i64, number, "");
	LLVMBuildStore(e->builder, emit_number(e, 0), number);

	LLVMValueRef choice =
		is_to_rare ? emit_choice_with_start(e, wanted, start) : LLVMBuildSwitch(e->builder, wanted, nowhere, 0);
	for (uint32_t i = 0; i < e->routine->safepoints.count; i++) {
		const struct safepoint *safepoint = &e->routine->safepoints.items[i];

		/* Recorded code goes calm only at a loop. */
		if (safepoint->wakes && (is_to_rare || safepoint->is_loop))
			LLVMAddCase(choice, emit_number(e, i + 1),
				    emit_arrival(e, variables, &slots, i,
						 is_to_rare ? e->stops.items[i].rare : e->stops.items[i].join));
	}
	LLVMPositionBuilderAtEnd(e->builder, nowhere);
	LLVMBuildUnreachable(e->builder);
}
