/* Adds the logging to a recorded copy. instrument.c walks its instructions, and calls the other two files. */
#pragma once

#include "compiler/pass/base/emit.h"

/* Instruments e->function. Yields the first block after that of its allocas. */
LLVMBasicBlockRef instrument_function(struct emitter *e);

/* instrument_access.c. Each of these takes the place of an instruction with that role. */
void emit_checked_load(struct emitter *e, LLVMValueRef load);
void emit_mirrored_store(struct emitter *e, LLVMValueRef store);
void emit_short_transfer(struct emitter *e, LLVMValueRef call);
void emit_bulk_transfer(struct emitter *e, LLVMValueRef call);
void emit_atomic(struct emitter *e, LLVMValueRef atomic);

/* Logs each word of a value that differs from the last that its slot saw: see slot_index(). */
void emit_logged_value(struct emitter *e, LLVMValueRef value, uint32_t first_word);

/* The enum atomic_flags that an atomic operation or a fence may have. */
unsigned atomic_flags(LLVMValueRef atomic);

/* instrument_calls.c */

/* The end of a dispatcher: calls the recorded copy, by way of the callback entry if the caller is not prepared. */
void emit_dispatch_to_recorded(struct emitter *e);
void emit_callback_entry(struct emitter *e);

/* The allocas of struct emitter, and what sets them as a call or an OSR entry starts the frame. */
void emit_frame_state(struct emitter *e);
void emit_entry(struct emitter *e);
void emit_osr_frame_entry(struct emitter *e);

/* What comes before a `ret` and a `resume`, and after a landing pad or a setjmp, whose result is `value`. */
void emit_exit(struct emitter *e);
void emit_resume(struct emitter *e);
void emit_landing(struct emitter *e, LLVMValueRef value);

/* Takes the place of a call. */
void emit_call(struct emitter *e, LLVMValueRef call, enum role role);
