/* Where a frame can be logged, or can switch between copies. docs/internals/safepoints.md has the rules. */
#pragma once

#include "compiler/pass/base/unit.h"

/* Chooses the safepoints of all prepared functions, and finds what is alive at each. Private locals must be marked. */
void plan_safepoints(struct unit *unit);
