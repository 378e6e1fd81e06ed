/* Takes a frame's variables out at a safepoint, and puts them back in another copy: see struct ppd_osr_state. */
#pragma once

#include "compiler/pass/base/emit.h"

/* Gives each parameter an instruction that has its id. Call it before find_variables() in a copy that OSR enters. */
void name_parameters(struct emitter *e);

/* The variables of e->function, by id. The caller frees the array. */
LLVMValueRef *find_variables(struct emitter *e);

/* Appends the count of the words that are alive at a safepoint, and the words. */
void emit_words(struct emitter *e, const LLVMValueRef *variables, const struct safepoint *safepoint, value_list *list);

/* Has the trampoline run the rest of the call, from the safepoint with this index. Yields the call's result. */
LLVMValueRef emit_osr_exit(struct emitter *e, const LLVMValueRef *variables, uint32_t index);

/* Loads the pointer to the addresses of the spill slots from the OSR state. */
LLVMValueRef emit_passed_spill_slots(struct emitter *e);

/*
 * Restores the variables from the OSR state, and goes on at its safepoint. The recorded copy does so in the slow path,
 * which logs the frame, and the resumable copy after it. An ordinary call would begin at `start`.
 */
void emit_osr_entries(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start, bool is_recorded);
