/* What an instruction may read and write, with all that it calls in any unit. */
#pragma once

#include "daemon/analysis/static/targets.h"

struct touch {
	struct target target;
	unsigned mode;
	LLVMValueRef pointer; /* the operand that leads there; NULL for what a callee finds by itself */
};

typedef ARRAY(struct touch) touch_list;
typedef ARRAY(struct function *) function_list;

/* Sums up all the functions that `function` may call. Call it before the others. */
void effects_prepare(struct function *function);

void list_touches(const struct function *function, LLVMValueRef instruction, touch_list *touches);

/* Whether an instruction is a call in the source, and not an intrinsic. */
bool is_source_call(LLVMValueRef instruction);

/* Whether any of those functions calls unprepared code, whose effects are guessed from its arguments. */
bool effects_are_guessed(void);
