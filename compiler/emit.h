/* Building the logging code of one function. Each call appends to the block that the builder is in. */
#pragma once

#include "compiler/unit.h"

/* The kinds of memory, which the optimiser is told never overlap. */
enum region {
	REGION_PROGRAM,
	REGION_MIRROR,
	REGION_CLOCK,
	REGION_HANDSHAKE,
	REGIONS
};

struct emitter {
	struct unit *unit;
	LLVMBuilderRef builder;
	LLVMValueRef regions[REGIONS];
	LLVMValueRef handshake;

	LLVMValueRef function;
	struct map private_pointers; /* those into private locals */
	uint32_t seed;
	uint32_t site;
	bool is_clock_out;	  /* there has been a barrier in this block since the last tick */
	LLVMBasicBlockRef tail;	  /* new blocks go before this one */
	LLVMValueRef clock;	  /* an alloca with a copy of the clock, to be kept in a register */
	LLVMValueRef entry_clock; /* with `stream`, names this frame in ENTRY_LAND */
	LLVMValueRef stream;
	LLVMValueRef found_callee; /* what the handshake held on entry; NULL in a sealed function */
	LLVMValueRef is_callback;
};

void emitter_init(struct emitter *e, struct unit *unit);

LLVMValueRef emit_number(struct emitter *e, uint64_t number);
LLVMValueRef emit_load(struct emitter *e, enum region region, LLVMTypeRef type, LLVMValueRef pointer);
LLVMValueRef emit_store(struct emitter *e, enum region region, LLVMValueRef value, LLVMValueRef pointer);
void tag_region(struct emitter *e, enum region region, LLVMValueRef access);

/* Pointers: to an offset from the GS base, to the mirror's copy of memory, and into the handshake. */
LLVMValueRef emit_gs(struct emitter *e, int64_t offset);
LLVMValueRef emit_mirror(struct emitter *e, LLVMValueRef pointer);
LLVMValueRef emit_handshake(struct emitter *e, size_t offset);

/* Moves an instruction of the program here. */
void emit_original(struct emitter *e, LLVMValueRef instruction);

LLVMBasicBlockRef emit_block(struct emitter *e);

/* What is emitted between these two runs only if `condition` holds, which is rare. */
LLVMBasicBlockRef emit_rarely(struct emitter *e, LLVMValueRef condition);
void emit_rejoin(struct emitter *e, LLVMBasicBlockRef join);

/* Calls a function of the runtime that keeps the general registers, and returns nothing. */
void emit_runtime_call(struct emitter *e, const char *name, LLVMValueRef *arguments, unsigned count);
#define EMIT_RUNTIME(e, name, ...)                                                                                     \
	emit_runtime_call(e, name, (LLVMValueRef[]){ __VA_ARGS__ }, COUNT_OF(((LLVMValueRef[]){ __VA_ARGS__ })))

/* Both yield the new clock. The second is for where other code may have moved it. */
LLVMValueRef emit_tick(struct emitter *e);
LLVMValueRef emit_fresh_tick(struct emitter *e);

/* Makes sure that the last tick is in memory before what follows. */
void emit_clock_barrier(struct emitter *e);

/* Puts values in the handshake's blob, and yields its size. */
LLVMValueRef emit_blob(struct emitter *e, const LLVMValueRef *values, unsigned count);

void make_free_to_inline(struct emitter *e, LLVMValueRef call);

/* mirror.c: for the types that is_scalar_type() accepts. The check yields what the mirror holds afterwards. */
bool is_scalar_type(struct emitter *e, LLVMTypeRef type);
LLVMValueRef emit_scalar_check(struct emitter *e, LLVMValueRef loaded, LLVMValueRef pointer);
void emit_scalar_update(struct emitter *e, LLVMValueRef value, LLVMValueRef pointer);

/* access.c: each takes the place of an instruction of that role. */
void emit_checked_load(struct emitter *e, LLVMValueRef load);
void emit_mirrored_store(struct emitter *e, LLVMValueRef store);
void emit_short_transfer(struct emitter *e, LLVMValueRef call);
void emit_bulk_transfer(struct emitter *e, LLVMValueRef call);
void emit_atomic(struct emitter *e, LLVMValueRef atomic);
void emit_observation(struct emitter *e, LLVMValueRef value, uint32_t first_word);

/* calls.c */
void emit_entry(struct emitter *e);
void emit_exit(struct emitter *e);
void emit_call(struct emitter *e, LLVMValueRef call, enum role role);
void emit_landing(struct emitter *e, LLVMValueRef value);
void emit_resume(struct emitter *e);
