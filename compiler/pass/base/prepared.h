/*
 * A prepared function, the copies that the pass makes of it, and its safepoints.
 *
 * The dormant copy is the function as clang made it. The recorded copy logs. At a safepoint a running frame can move
 * from one copy to another, which is on-stack replacement (OSR): it passes its variables to the function's OSR
 * trampoline, which runs the rest of the call in the recorded copy. When recording ends, a loop goes on in the
 * resumable copy, which is a second dormant one that can be entered at a safepoint.
 */
#pragma once

#include "common/array.h"
#include "llvm/ir.h"

enum variable_kind {
	VARIABLE_VALUE,	     /* a parameter, or the result of an instruction */
	VARIABLE_PRIVATE,    /* a private local: OSR copies its contents */
	VARIABLE_SPILL_SLOT, /* any other local of the frame: it stays where it is, and OSR passes its address */
};

/* What may be alive at a safepoint. Its number is its id, which PACKAGE_VARIABLE_ID gives in each copy. */
struct variable {
	enum variable_kind kind;
	uint32_t words;	      /* that it takes in the OSR state, and in the log */
	uint32_t spill_index; /* its position in the function's `spill_slots` */
	bool is_large; /* a spill slot for which no second copy takes room, or the stack could overflow at a switch */

	/*
	 * Not 0: it is, or holds, a pointer to `offset` in the private local with this id. Each copy has that local at
	 * another address, so OSR computes the pointer again.
	 */
	uint32_t base;
	uint32_t offset;
};

typedef ARRAY(uint32_t) id_list;
typedef ARRAY(LLVMValueRef) value_list;

struct safepoint {
	bool is_loop;	     /* at the head of a loop. Otherwise it follows a call or a landing pad */
	bool is_osr_point;   /* dormant code has it too, so a frame can switch copies here */
	id_list values;	     /* the variables that are alive, other than spill slots */
	id_list spill_slots; /* those whose contents or address may still matter */
};

struct prepared_function {
	LLVMValueRef symbol;   /* what the program names. It ends up as the dispatcher, which chooses a copy */
	LLVMValueRef original; /* its body from before normalising, from which the dormant copies are made */
	LLVMValueRef dormant, recorded;
	LLVMValueRef resumable, trampoline; /* NULL where no OSR point needs them */
	LLVMValueRef callback_entry; /* logs the arguments that unprepared code passes, and calls the recorded copy */
	LLVMValueRef body;	     /* a name that always means this definition; NULL if the function is sealed */
	uint32_t number;	     /* among the unit's prepared functions */

	enum {
		UNPLANNED,
		PLANNING,
		PLANNED
	} progress; /* of choosing its safepoints */

	bool is_direct;	   /* calls in this unit may go straight to its copies */
	bool is_sealed;	   /* only prepared code of this unit calls it, so it needs no handshake */
	bool may_spin;	   /* it reads an atomic or volatile variable */
	bool may_run_long; /* or wait for long */
	bool has_osr_point;
	bool calls_setjmp;
	bool has_dynamic_frame; /* it calls alloca(), or has an array of variable length */

	ARRAY(struct safepoint) safepoints;
	ARRAY(struct variable) variables; /* by id, from 1 */
	id_list spill_slots;
};

static inline bool is_variadic(const struct prepared_function *prepared)
{
	return LLVMIsFunctionVarArg(LLVMGlobalGetValueType(prepared->symbol));
}

/*
 * As a rule the dispatcher and the callback entry do the handshake. But a call cannot pass variable arguments on, so a
 * variadic function does it in its recorded copy.
 */
static inline bool does_own_handshake(const struct prepared_function *prepared)
{
	return !prepared->is_sealed && is_variadic(prepared);
}
