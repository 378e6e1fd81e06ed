/* Starting, calling and finishing one of the copies of a prepared function. */
#pragma once

#include "compiler/pass/base/emit.h"

/* Directs the emitter to a copy. One that can be entered at a safepoint has the OSR state as its last parameter. */
void begin_copy(struct emitter *e, LLVMValueRef function, bool takes_osr_state);

/* Calls a copy with the attributes that its parameters have. */
LLVMValueRef emit_copy_call(struct emitter *e, LLVMValueRef copy, LLVMValueRef *arguments, unsigned count);

/* Calls a copy with the arguments of e->function, and no OSR state. */
LLVMValueRef emit_forwarding(struct emitter *e, LLVMValueRef copy, bool forbids_inlining);

/* Keeps the callee from being inlined at this call. */
void forbid_inlining(struct emitter *e, LLVMValueRef call);

/* Gives e->function, which has no debug records, a subprogram of its own like `subprogram`, with lines alone. */
void keep_only_lines(struct emitter *e, LLVMMetadataRef subprogram);
