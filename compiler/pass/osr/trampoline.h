/* A function's OSR trampoline, which takes a frame at a safepoint and runs the rest of the call in other copies. */
#pragma once

#include "compiler/pass/base/emit.h"

/* `variables` are those of the recorded copy. */
void emit_trampoline(struct emitter *e, const LLVMValueRef *variables);
