/*
 * Optimises the C++ library's own functions before they are instrumented.
 *
 * They pass every value through layers of small calls and by reference, which would make each temporary a local with
 * an address, and each layer a tick. Answers show their work at the user's line, so nobody needs their variables.
 */
#include "compiler/pass/normalise.h"

#define SHIELDED "ppd-shielded"
#define MUST_INLINE "ppd-must-inline"
#define MAY_INLINE "ppd-may-inline"

/* The last pass leaves no phi, so no landing pad has one. */
#define PASSES "cgscc(inline,function(sroa,instsimplify,simplifycfg)),function(reg2mem)"

static bool take_note(LLVMValueRef function, const char *note)
{
	bool has_note = ir_string_attribute(function, note);

	LLVMRemoveStringAttributeAtIndex(function, LLVMAttributeFunctionIndex, note, strlen(note));
	return has_note;
}

static bool is_simplified(LLVMValueRef function)
{
	return !has_attribute(function, "optnone") && is_from_cxx_library(function);
}

/*
 * Shields the user's functions from the passes, with optnone. What must be undone afterwards is noted in attributes,
 * since the passes delete functions.
 */
static void shield(struct unit *unit, LLVMValueRef function)
{
	bool is_shielded = !is_simplified(function) && !has_attribute(function, "optnone");

	if (has_attribute(function, "alwaysinline")) {
		remove_attribute(function, LLVMAttributeFunctionIndex, "alwaysinline");
		LLVMAddTargetDependentFunctionAttr(function, MUST_INLINE, "");
	}
	if (!is_shielded)
		return;
	LLVMAddTargetDependentFunctionAttr(function, SHIELDED, "");
	if (!has_attribute(function, "noinline"))
		LLVMAddTargetDependentFunctionAttr(function, MAY_INLINE, "");
	add_attribute(unit, function, "optnone");
	add_attribute(unit, function, "noinline");
}

static void unshield(struct unit *unit, LLVMValueRef function)
{
	if (take_note(function, SHIELDED))
		remove_attribute(function, LLVMAttributeFunctionIndex, "optnone");
	if (take_note(function, MAY_INLINE))
		remove_attribute(function, LLVMAttributeFunctionIndex, "noinline");
	if (take_note(function, MUST_INLINE))
		add_attribute(unit, function, "alwaysinline");
}

void simplify_library(struct unit *unit)
{
	bool has_any = false;

	FOREACH_FUNCTION(function, unit->module)
		has_any |= !LLVMIsDeclaration(function) && is_simplified(function);
	if (!has_any)
		return;

	FOREACH_FUNCTION(function, unit->module)
		if (!LLVMIsDeclaration(function))
			shield(unit, function);
	run_passes(unit, PASSES);
	FOREACH_FUNCTION(function, unit->module)
		unshield(unit, function);
}
