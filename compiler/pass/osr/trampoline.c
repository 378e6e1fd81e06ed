/*
 * Builds a function's OSR trampoline. The runtime's symbols call it the relay, and the OSR state the baton.
 *
 *   T trampoline(struct ppd_osr_state *given, ...)
 *   {
 *           if (given) { __ppd_take_baton(given, ...); return; }
 *           __ppd_begin_relay(&state, ...);
 *           do result = __ppd_pass_baton() ? recorded(&state) : resumable(&state); while (state.safepoint);
 *           __ppd_end_relay(&state);
 *           return result;
 *   }
 *
 * A frame that a trampoline is already running passes that one's state as `given`, and then returns to it.
 *
 * The trampoline also has room for the spill slots that the frame had not yet used, so that they outlast each copy.
 */
#include "compiler/pass/osr/trampoline.h"

#include "compiler/pass/base/copy.h"

static uint64_t most_words(const struct prepared_function *prepared)
{
	uint64_t most = 0;

	ARRAY_FOREACH(safepoint, prepared->safepoints) {
		uint64_t words = 0;

		ARRAY_FOREACH(id, safepoint->values)
			words += prepared->variables.items[*id].words;
		most = MAX(most, safepoint->is_osr_point ? words : 0);
	}
	return most;
}

static LLVMValueRef emit_room(struct emitter *e, uint64_t size, unsigned alignment)
{
	LLVMValueRef room = emit_local(e, LLVMArrayType2(e->unit->i8, size));

	LLVMSetAlignment(room, alignment);
	return room;
}

static LLVMValueRef emit_own_state(struct emitter *e, const LLVMValueRef *variables)
{
	const struct prepared_function *prepared = e->prepared;
	LLVMValueRef osr_state = emit_room(e, sizeof(struct ppd_osr_state) + 8 * most_words(prepared), 8);
	LLVMValueRef spill_slots = emit_room(e, 8 * prepared->spill_slots.count, 8);

	LLVMBuildStore(e->builder, spill_slots, emit_offset(e, osr_state, offsetof(struct ppd_osr_state, spill_slots)));
	for (size_t i = 0; i < prepared->spill_slots.count; i++) {
		LLVMValueRef model = variables[prepared->spill_slots.items[i]];

		if (prepared->variables.items[prepared->spill_slots.items[i]].is_large)
			continue;
		LLVMBuildStore(e->builder,
			       emit_room(e, ir_alloca_size(e->unit->layout, model), LLVMGetAlignment(model)),
			       emit_offset(e, spill_slots, 8 * i));
	}
	return osr_state;
}

/* The copy finds its parameters in the OSR state, but one that is passed in memory must still be there to be copied. */
static LLVMValueRef emit_resuming_call(struct emitter *e, LLVMValueRef copy, LLVMValueRef osr_state)
{
	unsigned count = LLVMCountParams(copy);
	LLVMValueRef arguments[count];

	for (unsigned i = 0; i + 1 < count; i++) {
		LLVMAttributeRef by_value = ir_attribute(copy, i + 1, "byval");

		arguments[i] =
			by_value ? emit_room(e, LLVMABISizeOfType(e->unit->layout, LLVMGetTypeAttributeValue(by_value)),
					     64)
				 : LLVMGetUndef(LLVMTypeOf(LLVMGetParam(copy, i)));
	}
	arguments[count - 1] = osr_state;

	LLVMValueRef call = emit_copy_call(e, copy, arguments, count);
	forbid_inlining(e, call);
	return call;
}

static void emit_copy_loop(struct emitter *e, LLVMValueRef osr_state)
{
	LLVMValueRef copies[] = { e->prepared->resumable, e->prepared->recorded };
	LLVMBasicBlockRef again = emit_block(e), calls[] = { emit_block(e), emit_block(e) };

	emit_rejoin(e, again);

	LLVMValueRef is_recorded = emit_plain_call(e, "__ppd_pass_baton", e->unit->i32,
						   &(LLVMValueRef){ emit_number(e, !!copies[0]) }, 1, false);
	LLVMBuildCondBr(e->builder, LLVMBuildIsNotNull(e->builder, is_recorded, ""), calls[1], calls[0]);
	for (int i = 0; i < 2; i++) {
		LLVMPositionBuilderAtEnd(e->builder, calls[i]);
		if (!copies[i]) {
			LLVMBuildUnreachable(e->builder);
			continue;
		}

		LLVMValueRef result = emit_resuming_call(e, copies[i], osr_state);
		LLVMValueRef next =
			LLVMBuildLoad2(e->builder, e->unit->i64,
				       emit_offset(e, osr_state, offsetof(struct ppd_osr_state, safepoint)), "");
		emit_only_if(e, LLVMBuildIsNull(e->builder, next, ""), again);
		emit_plain_call(e, "__ppd_end_relay", e->unit->none, &osr_state, 1, false);
		emit_return(e, result);
	}
}

void emit_trampoline(struct emitter *e, const LLVMValueRef *variables)
{
	struct unit *unit = e->unit;
	LLVMTypeRef result = LLVMGetReturnType(LLVMGlobalGetValueType(e->prepared->trampoline));

	e->function = e->prepared->trampoline;
	LLVMPositionBuilderAtEnd(e->builder, LLVMAppendBasicBlockInContext(unit->context, e->function, ""));
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	e->tail = LLVMAppendBasicBlockInContext(unit->context, e->function, "");

	LLVMValueRef given = LLVMGetParam(e->function, 0), list = emit_room(e, VA_LIST_SIZE, 16);
	build_intrinsic(unit, "llvm.va_start", &unit->pointer, 1, &list, 1);
	emit_only_if(e, LLVMBuildIsNull(e->builder, given, ""), e->tail);

	LLVMValueRef osr_state = emit_own_state(e, variables);
	emit_plain_call(e, "__ppd_begin_relay", unit->none, (LLVMValueRef[]){ osr_state, list }, 2, false);
	emit_copy_loop(e, osr_state);

	LLVMPositionBuilderAtEnd(e->builder, e->tail);
	emit_plain_call(e, "__ppd_take_baton", unit->none, (LLVMValueRef[]){ given, list }, 2, false);
	result == unit->none ? LLVMBuildRetVoid(e->builder) : LLVMBuildRet(e->builder, LLVMConstNull(result));
}
