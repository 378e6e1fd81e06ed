/*
 * A prepared function, the copies that the pass makes of it, and its safepoints.
 *
 * The dormant copy is the function as clang made it. The recorded copy logs. At a safepoint a frame may hand its values
 * to the function's relay, which runs the rest of the call in the recorded copy. When recording ends, a loop goes on in
 * the calm copy: a second dormant one, that unlike the first can be entered in the middle.
 */
#pragma once

#include "common/array.h"
#include "llvm/ir.h"

enum variable_kind {
	VARIABLE_VALUE,	  /* a parameter, or the result of an instruction */
	VARIABLE_PRIVATE, /* a private local: its contents travel */
	VARIABLE_HOME,	  /* any other local of the frame: it stays where it is, and its address travels */
};

/* What may be alive at a safepoint. In each copy PACKAGE_TAG gives its number. */
struct variable {
	enum variable_kind kind;
	uint32_t words;
	uint32_t home; /* its place among the homes */
	bool is_large; /* a home that no other copy may have room for, or the stack could overflow at a switch */

	/* It is, or holds, a pointer into this private local. Each copy has its own, so such a pointer is made anew. */
	uint32_t base;
	uint32_t offset;
};

typedef ARRAY(uint32_t) tag_list;
typedef ARRAY(LLVMValueRef) value_list;

struct safepoint {
	bool is_loop;	 /* at the head of a loop. Otherwise it follows a call or a landing pad */
	bool wakes;	 /* dormant code has it too */
	tag_list values; /* the variables that are alive, but for the homes */
	tag_list homes;	 /* those whose contents or address may still matter */
};

struct routine {
	LLVMValueRef symbol;
	LLVMValueRef draft; /* the dormant copy, out of the unit while that is packaged */
	LLVMValueRef dormant, recorded, calm, relay, greeter;
	LLVMValueRef body; /* a name that always means this definition; NULL if the function is sealed */
	uint32_t number;   /* among the unit's prepared functions */

	enum {
		UNPLANNED,
		PLANNING,
		PLANNED
	} progress; /* of choosing its safepoints */

	bool is_direct; /* calls in this unit may go straight to its copies */
	bool is_sealed; /* only prepared code of this unit calls it, so it needs no handshake */
	bool polls;	/* it reads an atomic or volatile variable */
	bool may_pause; /* an epoch may start before it returns */
	bool lingers;	/* it may run, or wait, for long */
	bool wakes;	/* at some safepoint */
	bool calls_setjmp;
	bool grows; /* its frame, by alloca() or an array of variable length */

	ARRAY(struct safepoint) safepoints;
	ARRAY(struct variable) variables; /* by tag, from 1 */
	tag_list homes;
};

static inline bool is_variadic(const struct routine *routine)
{
	return LLVMIsFunctionVarArg(LLVMGlobalGetValueType(routine->symbol));
}

/* The gate and the greeter see to the handshake, except that variable arguments cannot be passed on by a call. */
static inline bool greets_for_itself(const struct routine *routine)
{
	return !routine->is_sealed && is_variadic(routine);
}
