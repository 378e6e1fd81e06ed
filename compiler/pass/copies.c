/* Declares the copies of each prepared function, has them built, and points each direct call at the right one. */
#include "compiler/pass/copies.h"

#include "compiler/pass/instrument.h"

#define MANY_LANDING_PADS 12

void save_originals(struct unit *unit)
{
	ARRAY_FOREACH(item, unit->prepared) {
		struct prepared_function *prepared = *item;

		prepared->original = LLVMAddFunction(unit->originals, "", LLVMGlobalGetValueType(prepared->symbol));
		copy_function_attributes(prepared->original, prepared->symbol);
		copy_body(prepared->original, prepared->symbol);
	}
}

static LLVMValueRef add_copy(struct unit *unit, const struct prepared_function *prepared, const char *suffix,
			     LLVMTypeRef type, LLVMValueRef model)
{
	_cleanup_free_ char *name = xasprintf("%s.%s", ir_name(prepared->symbol), suffix);
	LLVMValueRef copy = LLVMAddFunction(unit->module, name, type);

	copy_function_attributes(copy, model);
	LLVMSetLinkage(copy, LLVMInternalLinkage);
	return copy;
}

static LLVMTypeRef type_with_osr_state(struct unit *unit, LLVMTypeRef type)
{
	unsigned count = LLVMCountParamTypes(type);
	LLVMTypeRef parameters[count + 1];

	LLVMGetParamTypes(type, parameters);
	parameters[count] = unit->pointer;
	return LLVMFunctionType(LLVMGetReturnType(type), parameters, count + 1, false);
}

static void leave_unoptimised(struct unit *unit, LLVMValueRef function)
{
	static const char *const unwanted[] = { "alwaysinline", "inlinehint", "minsize", "optsize", "optdebug" };

	for (size_t i = 0; i < COUNT_OF(unwanted); i++)
		remove_attribute(function, LLVMAttributeFunctionIndex, unwanted[i]);
	add_attribute(unit, function, "noinline");
	add_attribute(unit, function, "optnone");
}

/*
 * A function with many landing pads and no loop, such as the body of a unit test. Its time goes to its calls, and
 * optimising it takes very long.
 */
static bool is_long_list_of_calls(const struct unit *unit, LLVMValueRef function)
{
	unsigned landing_pads = 0;

	FOREACH_INSTRUCTION(instruction, function) {
		if (ir_metadata_number(instruction, unit->mark_kind) & MARK_TICK)
			return false;
		landing_pads += !!LLVMIsALandingPadInst(instruction);
	}
	return landing_pads >= MANY_LANDING_PADS && !has_attribute(function, "alwaysinline");
}

/* It runs once for each switch, so it is not worth the optimiser's time. */
static LLVMValueRef add_trampoline(struct unit *unit, const struct prepared_function *prepared)
{
	LLVMTypeRef result = LLVMGetReturnType(LLVMGlobalGetValueType(prepared->symbol));
	LLVMValueRef trampoline = add_copy(unit, prepared, "trampoline",
					   LLVMFunctionType(result, &unit->pointer, 1, true), prepared->symbol);

	drop_parameter_attributes(trampoline);
	LLVMSetFunctionCallConv(trampoline, LLVMCCallConv);
	remove_attribute(trampoline, LLVMAttributeFunctionIndex, "noreturn");
	remove_attribute(trampoline, LLVMAttributeFunctionIndex, "hot");
	add_attribute(unit, trampoline, "cold");
	leave_unoptimised(unit, trampoline);
	return trampoline;
}

/* The symbol is both the dispatcher and the dormant copy, unless dormant callers in this unit skip the dispatcher. */
static void declare_copies(struct unit *unit, struct prepared_function *prepared, bool has_dormant_callers)
{
	LLVMTypeRef type = LLVMGlobalGetValueType(prepared->symbol);

	prepared->dormant = has_dormant_callers && !prepared->is_sealed
				    ? add_copy(unit, prepared, "dormant", type, prepared->original)
				    : prepared->symbol;
	prepared->recorded =
		add_copy(unit, prepared, "recorded", prepared->has_osr_point ? type_with_osr_state(unit, type) : type,
			 prepared->symbol);

	/* This spares the vectorisers a vain attempt. A variadic function would lose its floating-point arguments. */
	if (!is_variadic(prepared))
		add_attribute(unit, prepared->recorded, "noimplicitfloat");
	if (is_long_list_of_calls(unit, prepared->symbol))
		leave_unoptimised(unit, prepared->recorded);
	if (!prepared->is_sealed && !does_own_handshake(prepared))
		prepared->callback_entry = add_copy(unit, prepared, "callback", type, prepared->symbol);
	if (!prepared->has_osr_point)
		return;

	/* A copy also returns to its trampoline, to switch. */
	remove_attribute(prepared->recorded, LLVMAttributeFunctionIndex, "noreturn");
	prepared->trampoline = add_trampoline(unit, prepared);
	if (!ARRAY_ANY(safepoint, prepared->safepoints, safepoint->is_osr_point && safepoint->is_loop))
		return;
	prepared->resumable =
		add_copy(unit, prepared, "resumable", type_with_osr_state(unit, type), prepared->recorded);
	remove_attribute(prepared->resumable, LLVMAttributeFunctionIndex, "noimplicitfloat");
	/* Only frames that outlive a capture run in it, so it is not worth unrolling, or inlining much into. */
	if (!has_attribute(prepared->resumable, "optnone"))
		add_attribute(unit, prepared->resumable, "optsize");
}

static void call_dormant_copies(struct unit *unit)
{
	_cleanup_(map_clear) struct map called = { 0 };
	_cleanup_array_ value_list calls = { 0 };

	ARRAY_FOREACH(prepared, unit->prepared) {
		FOREACH_INSTRUCTION(instruction, (*prepared)->original) {
			if (!direct_callee(unit, instruction))
				continue;
			map_set(&called, (uintptr_t)LLVMGetCalledValue(instruction), true);
			ARRAY_PUSH(calls, instruction);
		}
	}
	ARRAY_FOREACH(prepared, unit->prepared)
		declare_copies(unit, *prepared, map_get(&called, (uintptr_t)(*prepared)->symbol));
	ARRAY_FOREACH(call, calls)
		redirect_call(*call, prepared_of(unit, LLVMGetCalledValue(*call))->dormant, NULL);
}

void emit_copies(struct unit *unit)
{
	struct emitter e;

	emitter_init(&e, unit);
	call_dormant_copies(unit);
	ARRAY_FOREACH(prepared, unit->prepared) {
		e.prepared = *prepared;
		emit_recorded_copy(&e);
		if (e.prepared->resumable)
			emit_resumable_copy(&e);
		if (e.prepared->callback_entry)
			emit_callback_entry(&e);
		emit_dormant_copy(&e);
	}
	ARRAY_FREE(e.polls);
}
