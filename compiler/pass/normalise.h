/* The phases that rewrite the IR so that it can be replayed. */
#pragma once

#include "compiler/pass/base/unit.h"

/*
 * Lowers what replay cannot follow, such as coroutines and computed gotos. It comes before the dormant copies are set
 * aside, since those share the program's data with the recorded ones.
 */
void normalise_shape(struct unit *unit);

/* Makes the prepared functions compute the same whether they are optimised or not. */
void normalise_meaning(struct unit *unit);

/* The parts of those two that are in normalise_library.c and normalise_arithmetic_x86_64.c. */
void simplify_library(struct unit *unit);
void normalise_arithmetic(struct unit *unit, LLVMValueRef instruction);

/* Removes the attributes by which a function or a call promises to have few effects. */
void drop_function_promises(LLVMValueRef holder);
