/* The variables that are alive at each safepoint. */
#pragma once

#include "compiler/pass/base/unit.h"

/* Lists the function's variables, fills in those of each safepoint, and marks each with its PACKAGE_VARIABLE_ID. */
void plan_variables(struct unit *unit, struct prepared_function *prepared);
