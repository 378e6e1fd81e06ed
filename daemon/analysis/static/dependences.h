/* The data and control dependences that the statements of one function may have. */
#pragma once

#include "daemon/analysis/static/effects.h"

/* The function must be indexed, and its effects prepared. */
Ppd__Graph *describe_dependences(struct function *function);
