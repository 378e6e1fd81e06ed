/* The phases that decide what is logged. They only add metadata and attributes to the IR. */
#pragma once

#include "compiler/pass/base/unit.h"

/* Picks the functions to prepare, their private locals and their safepoints. */
void plan_functions(struct unit *unit);

/* The part of that which marks the private locals, in plan_locals.c. */
void plan_private_locals(struct unit *unit, LLVMValueRef function);

/* Marks the role of each instruction, and the ticks of loops. */
void plan_roles(struct unit *unit);
