/* Works out the values of a parallel loop's code as polynomials. */
#pragma once

#include "daemon/analysis/loops/model.h"

struct symbolic symbolic_value(struct loop_model *model, const struct loop_scope *scope, LLVMValueRef value);

/* Gives a value of the loop's own function, such as a counter, a polynomial that its code does not show. */
void assume_value(struct loop_model *model, LLVMValueRef value, struct polynomial polynomial);

bool is_invariant(const struct loop_model *model, struct polynomial polynomial);

/* The counter of the inner loop that has this header, or 0. */
symbol_id inner_counter(struct loop_model *model, const struct loop_scope *scope, LLVMBasicBlockRef header);
