/* The pieces that all generated code is made of. Each call appends to the block that the builder is in. */
#pragma once

#include "compiler/pass/base/unit.h"

/* The kinds of memory, which the optimiser is told never overlap. */
enum region {
	REGION_PROGRAM,
	REGION_MIRROR,
	REGION_CLOCK,
	REGION_HANDSHAKE,
	REGIONS
};

/* The code of a safepoint in the copy that is being built. */
struct safepoint_poll {
	LLVMBasicBlockRef slow_path; /* runs if its test holds. It starts empty */
	LLVMBasicBlockRef join;
	LLVMMetadataRef location;
};

struct emitter {
	struct unit *unit;
	LLVMBuilderRef builder;
	LLVMValueRef regions[REGIONS];
	LLVMValueRef handshake;
	LLVMValueRef the_switch; /* the byte that the recorder sets to start recording */

	struct prepared_function *prepared;
	LLVMValueRef function;		    /* the copy that is being built */
	LLVMValueRef osr_state;		    /* its last parameter, if it can be entered at a safepoint */
	ARRAY(struct safepoint_poll) polls; /* by safepoint, from 0 */
	struct map private_pointers;	    /* those into private locals */
	uint32_t seed;			    /* for slot_index() */
	uint32_t site;			    /* of the instruction that is being instrumented */
	bool is_clock_out;		    /* there has been a barrier in this block since the last tick */
	LLVMBasicBlockRef tail;		    /* new blocks go before this one */
	LLVMValueRef found_callee;	    /* what the handshake held on entry, if does_own_handshake() */

	/* Allocas of the recorded copy, to be kept in registers. */
	LLVMValueRef clock;	  /* a copy of the clock */
	LLVMValueRef known_since; /* the clock at its entry or its last ENTRY_RESUME. The log names the frame by it */
	LLVMValueRef stream;	  /* the one that the frame runs on */
	LLVMValueRef spill_slots; /* a pointer to the addresses of the spill slots */
};

void emitter_init(struct emitter *e, struct unit *unit);

/* A constant of 64 bits. */
LLVMValueRef emit_number(struct emitter *e, uint64_t number);
LLVMValueRef emit_load(struct emitter *e, enum region region, LLVMTypeRef type, LLVMValueRef pointer);
LLVMValueRef emit_store(struct emitter *e, enum region region, LLVMValueRef value, LLVMValueRef pointer);
void tag_region(struct emitter *e, enum region region, LLVMValueRef access);

/* A pointer into the thread's struct ppd_handshake. */
LLVMValueRef emit_handshake(struct emitter *e, size_t offset);

LLVMValueRef emit_offset(struct emitter *e, LLVMValueRef pointer, uint64_t offset);

/* Adds an alloca to the function's first block. The builder must be at the end of a block, and stays there. */
LLVMValueRef emit_local(struct emitter *e, LLVMTypeRef type);

/* The type of a local that fits one general register, or NULL. Accesses by that type let it go there sooner. */
LLVMTypeRef scalar_type_of(struct emitter *e, LLVMValueRef local);
/* Returns `result`, which may be void. */
void emit_return(struct emitter *e, LLVMValueRef result);

/* Moves an instruction of the program here. */
void emit_moved(struct emitter *e, LLVMValueRef instruction);

LLVMBasicBlockRef emit_block(struct emitter *e);

/* What is emitted between these two runs only if `condition` holds, which is rare. */
LLVMBasicBlockRef emit_rarely(struct emitter *e, LLVMValueRef condition);
void emit_rejoin(struct emitter *e, LLVMBasicBlockRef join);

/* What is emitted next runs only if `condition` holds. Otherwise control goes to `otherwise`. */
void emit_only_if(struct emitter *e, LLVMValueRef condition, LLVMBasicBlockRef otherwise);

/* Calls a function of the runtime that keeps the general registers, and returns nothing. */
void emit_runtime_call(struct emitter *e, const char *name, LLVMValueRef *arguments, unsigned count);
#define EMIT_RUNTIME(e, name, ...)                                                                                     \
	emit_runtime_call(e, name, (LLVMValueRef[]){ __VA_ARGS__ }, COUNT_OF(((LLVMValueRef[]){ __VA_ARGS__ })))

/* Calls a function of the runtime by the usual convention. With `is_variadic`, it declares the first argument alone. */
LLVMValueRef emit_plain_call(struct emitter *e, const char *name, LLVMTypeRef result, LLVMValueRef *arguments,
			     unsigned count, bool is_variadic);

/* Puts values in the handshake's blob, for the runtime to log. Yields their size. */
LLVMValueRef emit_blob(struct emitter *e, const LLVMValueRef *values, unsigned count);

/* Has the inliner count the call as costing nothing. */
void make_free_to_inline(struct emitter *e, LLVMValueRef call);

/* Loads a byte that another thread or process may set, and yields whether it is set. */
LLVMValueRef emit_flag(struct emitter *e, LLVMValueRef pointer);

/*
 * Splits the block before `instruction`, and yields the new block that starts with it. The builder is left at the end
 * of the first part, with the source location of `model`.
 */
LLVMBasicBlockRef open_before(struct emitter *e, LLVMValueRef instruction, LLVMValueRef model);

/* Load and store e->known_since. */
LLVMValueRef emit_known_since(struct emitter *e);
void emit_now_known(struct emitter *e, LLVMValueRef clock);

/* The rest is in emit_x86_64.c. */

/* Pointers: to an offset from the GS base, where the thread's own state is, and to the mirror's copy of memory. */
LLVMValueRef emit_gs(struct emitter *e, int64_t offset);
LLVMValueRef emit_mirror(struct emitter *e, LLVMValueRef pointer);

/* Both advance the clock, and yield its new value. The second is for where other code may have moved it. */
LLVMValueRef emit_tick(struct emitter *e);
LLVMValueRef emit_fresh_tick(struct emitter *e);

/* Makes sure that the last tick is in memory before what follows. */
void emit_clock_barrier(struct emitter *e);

/* The optimiser takes this to read and write all memory. */
void emit_full_barrier(struct emitter *e);

/* Asks the runtime to start recording the thread, and yields whether it is recorded from here on. */
LLVMValueRef emit_wake(struct emitter *e);

/* Whether a value of the type fits one general register exactly, as the next two need. */
bool is_scalar_type(struct emitter *e, LLVMTypeRef type);

/* Refills the mirror if it disagrees with a value that was loaded. Yields what the mirror holds afterwards. */
LLVMValueRef emit_scalar_check(struct emitter *e, LLVMValueRef loaded, LLVMValueRef pointer);

/* Stores to the mirror. */
void emit_scalar_update(struct emitter *e, LLVMValueRef value, LLVMValueRef pointer);
