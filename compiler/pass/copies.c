/* Declares the copies of each prepared function, has them built, and points each direct call at the right one. */
#include <llvm-c/DebugInfo.h>

#include "compiler/pass/base/emit.h"

#define MANY_LANDING_PADS 12

void draft_dormant_copies(struct unit *unit)
{
	ARRAY_FOREACH(item, unit->routines) {
		struct routine *routine = *item;

		routine->draft = LLVMAddFunction(unit->drafts, "", LLVMGlobalGetValueType(routine->symbol));
		copy_function_attributes(routine->draft, routine->symbol);
		copy_body(routine->draft, routine->symbol);
	}
}

void begin_copy(struct emitter *e, LLVMValueRef function, bool takes_baton)
{
	e->function = function;
	e->baton = takes_baton ? LLVMGetLastParam(function) : NULL;
	e->stops.count = 0;
}

LLVMValueRef emit_copy_call(struct emitter *e, LLVMValueRef copy, LLVMValueRef *arguments, unsigned count)
{
	LLVMValueRef call = LLVMBuildCall2(e->builder, LLVMGlobalGetValueType(copy), copy, arguments, count, "");

	LLVMSetInstructionCallConv(call, LLVMGetFunctionCallConv(copy));
	for (unsigned index = LLVMAttributeReturnIndex; index <= count; index++) {
		LLVMAttributeRef attributes[LLVMGetAttributeCountAtIndex(copy, index) + 1];

		LLVMGetAttributesAtIndex(copy, index, attributes);
		for (size_t i = 0; i + 1 < COUNT_OF(attributes); i++)
			LLVMAddCallSiteAttribute(call, index, attributes[i]);
	}
	return call;
}

void keep_apart(struct emitter *e, LLVMValueRef call)
{
	remove_attribute(call, LLVMAttributeFunctionIndex, "alwaysinline");
	add_attribute(e->unit, call, "noinline");
}

LLVMValueRef emit_forwarding(struct emitter *e, LLVMValueRef copy, bool is_kept_apart)
{
	unsigned count = LLVMCountParams(copy);
	LLVMValueRef arguments[count + 1];

	LLVMGetParams(e->function, arguments);
	if (count > LLVMCountParams(e->function))
		arguments[count - 1] = LLVMConstNull(e->unit->pointer);

	LLVMValueRef call = emit_copy_call(e, copy, arguments, count);
	if (is_kept_apart)
		keep_apart(e, call);
	if (LLVMIsFunctionVarArg(LLVMGlobalGetValueType(copy)))
		LLVMSetTailCallKind(call, LLVMTailCallKindMustTail);
	return call;
}

void keep_only_lines(struct emitter *e, LLVMMetadataRef subprogram)
{
	if (!subprogram)
		return;
	LLVMSetSubprogram(e->function, subprogram = copy_subprogram(subprogram));
	FOREACH_INSTRUCTION(instruction, e->function) {
		LLVMMetadataRef place = LLVMInstructionGetDebugLoc(instruction);

		while (place && LLVMDILocationGetInlinedAt(place))
			place = LLVMDILocationGetInlinedAt(place);
		if (LLVMIsATerminatorInst(instruction))
			LLVMSetMetadata(instruction, ir_metadata_kind(e->unit->context, "llvm.loop"), NULL);
		if (place || ir_is_call(instruction))
			LLVMInstructionSetDebugLoc(
				instruction, LLVMDIBuilderCreateDebugLocation(e->unit->context,
									      place ? LLVMDILocationGetLine(place) : 0,
									      0, subprogram, NULL));
	}
}

static LLVMValueRef add_copy(struct unit *unit, const struct routine *routine, const char *suffix, LLVMTypeRef type,
			     LLVMValueRef model)
{
	_cleanup_free_ char *name = xasprintf("%s.%s", ir_name(routine->symbol), suffix);
	LLVMValueRef copy = LLVMAddFunction(unit->module, name, type);

	copy_function_attributes(copy, model);
	LLVMSetLinkage(copy, LLVMInternalLinkage);
	return copy;
}

static LLVMTypeRef type_with_baton(struct unit *unit, LLVMTypeRef type)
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

/* Such as the body of a unit test. Its time goes to its calls, and optimising its many ways out takes very long. */
static bool is_long_list_of_calls(const struct unit *unit, LLVMValueRef function)
{
	unsigned landing_pads = 0;

	FOREACH_INSTRUCTION(instruction, function) {
		if (ir_metadata_number(instruction, unit->mark_kind) & MARK_TICK)
			return false;
		landing_pads += !!LLVMIsALandingPadInst(instruction);
	}
	return landing_pads >= MANY_LANDING_PADS && !ir_attribute(function, LLVMAttributeFunctionIndex, "alwaysinline");
}

/* It runs once for each switch, so it is not worth the optimiser's time. */
static LLVMValueRef add_relay(struct unit *unit, const struct routine *routine)
{
	LLVMTypeRef result = LLVMGetReturnType(LLVMGlobalGetValueType(routine->symbol));
	LLVMValueRef relay =
		add_copy(unit, routine, "relay", LLVMFunctionType(result, &unit->pointer, 1, true), routine->symbol);

	drop_parameter_attributes(relay);
	LLVMSetFunctionCallConv(relay, LLVMCCallConv);
	remove_attribute(relay, LLVMAttributeFunctionIndex, "noreturn");
	remove_attribute(relay, LLVMAttributeFunctionIndex, "hot");
	add_attribute(unit, relay, "cold");
	leave_unoptimised(unit, relay);
	return relay;
}

static bool wakes_in_loop(const struct routine *routine)
{
	ARRAY_FOREACH(safepoint, routine->safepoints)
		if (safepoint->wakes && safepoint->is_loop)
			return true;
	return false;
}

/* The symbol is the dormant copy itself, unless that has callers that must pass the gate by. */
static void declare_copies(struct unit *unit, struct routine *routine, bool has_dormant_callers)
{
	LLVMTypeRef type = LLVMGlobalGetValueType(routine->symbol);

	routine->dormant = has_dormant_callers && !routine->is_sealed
				   ? add_copy(unit, routine, "dormant", type, routine->draft)
				   : routine->symbol;
	routine->recorded = add_copy(unit, routine, "recorded", routine->wakes ? type_with_baton(unit, type) : type,
				     routine->symbol);

	/* This keeps the vectorisers from trying in vain. Variable arguments would lose their floating-point registers.
	 */
	if (!is_variadic(routine))
		add_attribute(unit, routine->recorded, "noimplicitfloat");
	if (is_long_list_of_calls(unit, routine->symbol))
		leave_unoptimised(unit, routine->recorded);
	if (!routine->is_sealed && !greets_for_itself(routine))
		routine->greeter = add_copy(unit, routine, "greeter", type, routine->symbol);
	if (!routine->wakes)
		return;

	/* A copy also returns to give the baton back. */
	remove_attribute(routine->recorded, LLVMAttributeFunctionIndex, "noreturn");
	routine->relay = add_relay(unit, routine);
	if (!wakes_in_loop(routine))
		return;
	routine->calm = add_copy(unit, routine, "calm", type_with_baton(unit, type), routine->recorded);
	remove_attribute(routine->calm, LLVMAttributeFunctionIndex, "noimplicitfloat");
	/* Only frames that outlive a capture run in it, so it is not worth unrolling, or inlining much into. */
	if (!ir_attribute(routine->calm, LLVMAttributeFunctionIndex, "optnone"))
		add_attribute(unit, routine->calm, "optsize");
}

static void call_dormant_copies(struct unit *unit)
{
	_cleanup_(map_clear) struct map called = { 0 };
	_cleanup_array_ value_list calls = { 0 };

	ARRAY_FOREACH(routine, unit->routines) {
		FOREACH_INSTRUCTION(instruction, (*routine)->draft) {
			if (!direct_callee(unit, instruction))
				continue;
			map_set(&called, (uintptr_t)LLVMGetCalledValue(instruction), true);
			ARRAY_PUSH(calls, instruction);
		}
	}
	ARRAY_FOREACH(routine, unit->routines)
		declare_copies(unit, *routine, map_get(&called, (uintptr_t)(*routine)->symbol));
	ARRAY_FOREACH(call, calls)
		redirect_call(*call, routine_of(unit, LLVMGetCalledValue(*call))->dormant, NULL);
}

void emit_copies(struct unit *unit)
{
	struct emitter e;

	emitter_init(&e, unit);
	call_dormant_copies(unit);
	ARRAY_FOREACH(routine, unit->routines) {
		e.routine = *routine;
		emit_recorded_copy(&e);
		if (e.routine->calm)
			emit_calm_copy(&e);
		if (e.routine->greeter)
			emit_greeter(&e);
		emit_dormant_copy(&e);
	}
	ARRAY_FREE(e.stops);
}
