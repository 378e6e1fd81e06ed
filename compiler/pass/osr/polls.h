/* The code at a safepoint: a quick test, which is the poll, and a slow path that logs the frame or switches copies. */
#pragma once

#include "compiler/pass/base/emit.h"

/* Emits the poll of a recorded copy, if `holder` has metadata of this kind. Its slow path is left empty. */
void emit_recorded_poll(struct emitter *e, LLVMValueRef holder, unsigned kind);

/* Fills in those slow paths, once the whole copy is instrumented. `start` is its first block after the allocas. */
void finish_recorded_polls(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start);

/* Adds a poll and its slow path at each OSR point of a dormant or resumable copy. */
void add_dormant_polls(struct emitter *e, const LLVMValueRef *variables);
