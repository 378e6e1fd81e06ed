/* Lists the accesses to memory that an iteration of a parallel loop may make. */
#pragma once

#include "daemon/analysis/loops/model.h"

/* Fills in the model's `references`, `synchronises` and `obstacle`. */
void find_references(struct loop_model *model);

/* "FILE:LINE" of an instruction, or of the call that led to it if it is not the user's. The caller frees it. */
char *describe_line(const struct loop_scope *scope, LLVMValueRef instruction);
