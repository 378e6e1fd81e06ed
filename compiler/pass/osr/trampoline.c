/*
 * Builds a function's relay, which takes a frame at a safepoint and runs the rest of the call:
 *
 *   T relay(struct ppd_baton *given, ...)
 *   {
 *           if (given) { __ppd_take_baton(given, ...); return; }
 *           __ppd_begin_relay(&baton, ...);
 *           do result = __ppd_pass_baton() ? recorded(&baton) : calm(&baton); while (baton.safepoint);
 *           __ppd_end_relay(&baton);
 *           return result;
 *   }
 *
 * It also has room for the homes that the frame had not yet used, so that they outlast each copy's turn.
 */
#include <llvm-c/DebugInfo.h>

#include "compiler/pass/base/emit.h"

static uint64_t most_words(const struct routine *routine)
{
	uint64_t most = 0;

	ARRAY_FOREACH(safepoint, routine->safepoints) {
		uint64_t words = 0;

		ARRAY_FOREACH(tag, safepoint->values)
			words += routine->variables.items[*tag].words;
		most = MAX(most, safepoint->wakes ? words : 0);
	}
	return most;
}

static LLVMValueRef emit_room(struct emitter *e, uint64_t size, unsigned alignment)
{
	LLVMValueRef room = emit_local(e, LLVMArrayType2(e->unit->i8, size));

	LLVMSetAlignment(room, alignment);
	return room;
}

static LLVMValueRef emit_own_baton(struct emitter *e, const LLVMValueRef *variables)
{
	const struct routine *routine = e->routine;
	LLVMValueRef baton = emit_room(e, sizeof(struct ppd_baton) + 8 * most_words(routine), 8);
	LLVMValueRef homes = emit_room(e, 8 * routine->homes.count, 8);

	LLVMBuildStore(e->builder, homes, emit_offset(e, baton, offsetof(struct ppd_baton, homes)));
	for (size_t i = 0; i < routine->homes.count; i++) {
		LLVMValueRef model = variables[routine->homes.items[i]];

		if (routine->variables.items[routine->homes.items[i]].is_large)
			continue;
		LLVMBuildStore(e->builder,
			       emit_room(e, ir_alloca_size(e->unit->layout, model), LLVMGetAlignment(model)),
			       emit_offset(e, homes, 8 * i));
	}
	return baton;
}

/* The copy finds its parameters in the baton, but one that is passed in memory must still be there to be copied. */
static LLVMValueRef emit_turn(struct emitter *e, LLVMValueRef copy, LLVMValueRef baton)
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
	arguments[count - 1] = baton;

	LLVMValueRef call = emit_copy_call(e, copy, arguments, count);
	keep_apart(e, call);
	return call;
}

static void emit_turns(struct emitter *e, LLVMValueRef baton)
{
	LLVMValueRef copies[] = { e->routine->calm, e->routine->recorded };
	LLVMBasicBlockRef again = emit_block(e), turns[] = { emit_block(e), emit_block(e) };

	emit_rejoin(e, again);

	LLVMValueRef is_recorded = emit_plain_call(e, "__ppd_pass_baton", e->unit->i32,
						   &(LLVMValueRef){ emit_number(e, !!copies[0]) }, 1, false);
	LLVMBuildCondBr(e->builder, LLVMBuildIsNotNull(e->builder, is_recorded, ""), turns[1], turns[0]);
	for (int i = 0; i < 2; i++) {
		LLVMPositionBuilderAtEnd(e->builder, turns[i]);
		if (!copies[i]) {
			LLVMBuildUnreachable(e->builder);
			continue;
		}

		LLVMValueRef result = emit_turn(e, copies[i], baton);
		LLVMValueRef next = LLVMBuildLoad2(e->builder, e->unit->i64,
						   emit_offset(e, baton, offsetof(struct ppd_baton, safepoint)), "");
		emit_only_if(e, LLVMBuildIsNull(e->builder, next, ""), again);
		emit_plain_call(e, "__ppd_end_relay", e->unit->none, &baton, 1, false);
		emit_return(e, result);
	}
}

void emit_relay(struct emitter *e, const LLVMValueRef *variables)
{
	struct unit *unit = e->unit;
	LLVMTypeRef result = LLVMGetReturnType(LLVMGlobalGetValueType(e->routine->relay));

	e->function = e->routine->relay;
	LLVMPositionBuilderAtEnd(e->builder, LLVMAppendBasicBlockInContext(unit->context, e->function, ""));
	LLVMSetCurrentDebugLocation2(e->builder, NULL);
	e->tail = LLVMAppendBasicBlockInContext(unit->context, e->function, "");

	LLVMValueRef given = LLVMGetParam(e->function, 0), list = emit_room(e, VA_LIST_SIZE, 16);
	build_intrinsic(unit, "llvm.va_start", &unit->pointer, 1, &list, 1);
	emit_only_if(e, LLVMBuildIsNull(e->builder, given, ""), e->tail);

	LLVMValueRef baton = emit_own_baton(e, variables);
	emit_plain_call(e, "__ppd_begin_relay", unit->none, (LLVMValueRef[]){ baton, list }, 2, false);
	emit_turns(e, baton);

	LLVMPositionBuilderAtEnd(e->builder, e->tail);
	emit_plain_call(e, "__ppd_take_baton", unit->none, (LLVMValueRef[]){ given, list }, 2, false);
	result == unit->none ? LLVMBuildRetVoid(e->builder) : LLVMBuildRet(e->builder, LLVMConstNull(result));
}
