/* The variables that are alive at each safepoint. */
#pragma once

#include "compiler/pass/base/unit.h"

/* Lists the function's variables, fills in those of each safepoint, and gives their instructions a PACKAGE_TAG. */
void plan_variables(struct unit *unit, struct prepared_function *prepared);
