/* Recognises the updates that a `reduction` clause could share out. */
#pragma once

#include "daemon/analysis/static/targets.h"

/* Whether two values are worked out in the same way. */
bool are_alike(LLVMValueRef a, LLVMValueRef b);

/* If an access is part of `x = x OP y`, and nothing else uses those values of x, the operator. Otherwise NULL. */
const char *reduction_operator(struct static_program *program, LLVMValueRef access);
