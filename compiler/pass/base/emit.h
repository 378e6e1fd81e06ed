/* Building the logging code of one function. Each call appends to the block that the builder is in. */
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

/* A safepoint in the copy that is being built. */
struct stop {
	LLVMBasicBlockRef rare; /* runs if its test holds. It starts empty */
	LLVMBasicBlockRef join;
	LLVMMetadataRef place;
};

struct emitter {
	struct unit *unit;
	LLVMBuilderRef builder;
	LLVMValueRef regions[REGIONS];
	LLVMValueRef handshake;
	LLVMValueRef the_switch;

	struct routine *routine;
	LLVMValueRef function;	     /* the copy that is being built */
	LLVMValueRef baton;	     /* its last parameter, if it can be entered at a safepoint */
	ARRAY(struct stop) stops;    /* by safepoint, from 0 */
	struct map private_pointers; /* those into private locals */
	uint32_t seed;
	uint32_t site;
	bool is_clock_out;	   /* there has been a barrier in this block since the last tick */
	LLVMBasicBlockRef tail;	   /* new blocks go before this one */
	LLVMValueRef found_callee; /* what the handshake held on entry, in a function that greets for itself */

	/* Allocas of the recorded copy, to be kept in registers. */
	LLVMValueRef clock;	  /* a copy of the clock */
	LLVMValueRef known_since; /* the clock of its entry or its last ENTRY_RESUME, which names the frame */
	LLVMValueRef stream;	  /* the one that the frame runs on */
	LLVMValueRef homes;	  /* a pointer to the addresses of the homes */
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

LLVMValueRef emit_offset(struct emitter *e, LLVMValueRef pointer, uint64_t offset);

/* Adds an alloca to the function's first block. The builder must be at the end of a block, and stays there. */
LLVMValueRef emit_local(struct emitter *e, LLVMTypeRef type);

/* Returns `result`, which may be void. */
void emit_return(struct emitter *e, LLVMValueRef result);

/* Moves an instruction of the program here. */
void emit_original(struct emitter *e, LLVMValueRef instruction);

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

/* Both yield the new clock. The second is for where other code may have moved it. */
LLVMValueRef emit_tick(struct emitter *e);
LLVMValueRef emit_fresh_tick(struct emitter *e);

/* Makes sure that the last tick is in memory before what follows. */
void emit_clock_barrier(struct emitter *e);

/* The optimiser takes this to read and write all memory. */
void emit_full_barrier(struct emitter *e);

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

/* The enum atomic_flags that an atomic operation or a fence may have. */
unsigned atomic_flags(LLVMValueRef atomic);

/* calls.c */

/* The end of a gate: goes on to the recorded copy, by way of the greeter if the caller is not prepared. */
void emit_way_in(struct emitter *e);
void emit_greeter(struct emitter *e);

void emit_frame_state(struct emitter *e);
void emit_entry(struct emitter *e);
void emit_late_entry(struct emitter *e);
LLVMValueRef emit_known_since(struct emitter *e);
void emit_now_known(struct emitter *e, LLVMValueRef clock);
void emit_exit(struct emitter *e);
void emit_call(struct emitter *e, LLVMValueRef call, enum role role);
void emit_landing(struct emitter *e, LLVMValueRef value);
void emit_resume(struct emitter *e);

/* The test of a safepoint of the recorded copy, if `holder` has metadata of this kind. */
void emit_safepoint(struct emitter *e, LLVMValueRef holder, unsigned kind);

/* instrument.c: adds the logging to e->function. Yields the first block after that of its allocas. */
LLVMBasicBlockRef instrument_function(struct emitter *e);

/* baton.c */

/* Notes that the builder is in the empty block of a safepoint, and goes on in `join`. */
void emit_stop(struct emitter *e, uint32_t index, LLVMBasicBlockRef join);

/* Goes back to that block. */
void enter_stop(struct emitter *e, uint32_t index);

/* The variables of e->function, by tag. The caller frees the array. */
LLVMValueRef *find_variables(struct emitter *e);

/* Appends the count of the words that are alive at a safepoint, and the words. */
void emit_words(struct emitter *e, const LLVMValueRef *variables, const struct safepoint *safepoint, value_list *list);

/* Has the relay run the rest of the call, and yields its result. */
LLVMValueRef emit_handover(struct emitter *e, const LLVMValueRef *variables, uint32_t index);

/* Call it before find_variables() in a copy that takes a baton. */
void name_parameters(struct emitter *e);

LLVMValueRef emit_baton_homes(struct emitter *e);

/* Puts the baton's variables in place, and goes on at its safepoint: in that stop's `rare`, or else in its `join`. A
 * call would begin at `start`. */
void emit_late_entries(struct emitter *e, const LLVMValueRef *variables, LLVMBasicBlockRef start, bool is_to_rare);

/* recorded.c, dormant.c and relay.c: each builds that part of e->routine. */
void emit_recorded_copy(struct emitter *e);
void emit_calm_copy(struct emitter *e);
void emit_dormant_copy(struct emitter *e);
void emit_relay(struct emitter *e, const LLVMValueRef *variables);

/* copies.c */

void begin_copy(struct emitter *e, LLVMValueRef function, bool takes_baton);

/* Calls a copy with the attributes that its parameters have. */
LLVMValueRef emit_copy_call(struct emitter *e, LLVMValueRef copy, LLVMValueRef *arguments, unsigned count);

/* Calls a copy with the arguments of e->function, and no baton. */
LLVMValueRef emit_forwarding(struct emitter *e, LLVMValueRef copy, bool is_kept_apart);

/* Keeps the callee from being inlined here. */
void keep_apart(struct emitter *e, LLVMValueRef call);

/* Gives e->function a subprogram of its own in place of `subprogram`, with lines and no variables. */
void keep_only_lines(struct emitter *e, LLVMMetadataRef subprogram);
