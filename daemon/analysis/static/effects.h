/* What an instruction may read and write, with all that it calls in any unit. */
#pragma once

#include "daemon/analysis/static/targets.h"

struct effect {
	struct target target;
	unsigned mode;	      /* a set of enum operand_mode */
	LLVMValueRef pointer; /* the operand that leads there; NULL for what a callee finds by itself */
};

typedef ARRAY(struct effect) effect_list;
typedef ARRAY(struct function *) function_list;

/* The summaries of one function and of all that it may call. It starts as zeros but for `program`. */
struct effects {
	struct static_program *program;
	bool is_guessed; /* one of them calls unprepared code, whose effects are guessed from its arguments */

	/* Private. */
	struct map summaries;			/* by function */
	ARRAY(struct effect_summary *) reached; /* the same, each after a caller */
	struct map pointed_to;			/* from a type to the function_list of those whose address is taken */
};

void effects_find(struct effects *effects, struct function *function);

/* Adds those of an instruction of one of the functions to the list. */
void effects_list(struct effects *effects, const struct function *function, LLVMValueRef instruction,
		  effect_list *list);

/* Whether an instruction is a call in the source, and not an intrinsic. */
bool is_source_call(LLVMValueRef instruction);
