/* The state of one translation, and how it builds values. */
#pragma once

#include "daemon/replay/codegen/abi.h"
#include "daemon/replay/codegen/native.h"
#include "llvm/ir.h"

struct translator {
	struct function *function;
	const struct function_flow *flow; /* NULL unless steps are reported */
	enum tier tier;
	bool is_scan;			 /* it makes optimised code for VARIANT_SCAN */
	const struct translator *caller; /* if the function is a leaf that is being copied into another: see leaf.h */
	int64_t allowance;		 /* the weight of leaves that may yet be copied */
	LLVMTargetDataRef layout;
	LLVMContextRef context;
	LLVMModuleRef module;
	LLVMBuilderRef builder;
	LLVMTypeRef i8, i32, i64, pointer, none;
	struct error *error;

	LLVMValueRef native, registers, hooks, frame;
	LLVMValueRef image, locals, addresses, own_slots, own_function, counters; /* from the frame */
	LLVMValueRef own_locals;    /* `locals`, or in a scan a copy that only the code has */
	LLVMValueRef clock;	    /* where it is: in the registers, or in a scan a copy */
	LLVMValueRef round, mirror; /* in a scan, where the copies of those are. The first may be ROUND_WHEN_DUE */
	LLVMValueRef result;	    /* where it goes */
	LLVMBasicBlockRef exit;	    /* where a leaf goes on */
	LLVMValueRef call_slots;    /* for calls, and for values that hooks fill in */
	LLVMBasicBlockRef prologue, unwind;
	LLVMValueRef landings; /* the switch that sends control on from a landing; NULL if none can happen */
	LLVMValueRef entries;  /* the switch that sends control to where it resumes */
	LLVMValueRef crossing; /* in baseline code, the memory of `spills`: what a native_function gets as `resumed` */

	uint32_t site;
	LLVMValueRef *values; /* by site */
	LLVMValueRef *spills; /* by site: an alloca, for a value that is used in other blocks */
	LLVMValueRef *inputs; /* by site: an alloca, for which operand of a phi was chosen, and after that its value */
	struct map blocks;
};

LLVMValueRef build_number(struct translator *t, uint64_t number);
LLVMValueRef build_offset(struct translator *t, LLVMValueRef pointer, uint64_t offset);
LLVMValueRef build_load(struct translator *t, LLVMTypeRef type, LLVMValueRef pointer, uint64_t offset);
void build_store(struct translator *t, LLVMValueRef value, LLVMValueRef pointer, uint64_t offset);
LLVMValueRef build_temporary(struct translator *t, LLVMTypeRef type);
LLVMBasicBlockRef build_block(struct translator *t);

/* Branches to a new block for the rare case, and goes on there. Returns the block for the rest. */
LLVMBasicBlockRef build_rarely(struct translator *t, LLVMValueRef condition);

/* Branches to `rare` if the condition holds, and goes on with the other case. */
void build_leave_if(struct translator *t, LLVMValueRef condition, LLVMBasicBlockRef rare);

/* Ends the current block with a jump to `block`, and goes on there. */
void build_continue(struct translator *t, LLVMBasicBlockRef block);

/* Bring the clock in the registers up to date with `clock`, and the reverse. A leaf leaves that to its caller. */
void save_clock(struct translator *t);
void fetch_clock(struct translator *t);

/* In a scan, call it once the clock has changed. */
void fetch_round(struct translator *t);

/* Hooks know only the function that has the frame. */
uint32_t outermost_site(const struct translator *t);

/* Calls a hook with the current site and these arguments. */
LLVMValueRef build_hook(struct translator *t, size_t hook, LLVMTypeRef result, const LLVMValueRef *arguments,
			unsigned count);
#define HOOK(t, name, result, ...)                                                                                     \
	build_hook(t, offsetof(struct hooks, name), result, (LLVMValueRef[]){ NULL, ##__VA_ARGS__ } + 1,               \
		   COUNT_OF(((LLVMValueRef[]){ NULL, ##__VA_ARGS__ })) - 1)

/* The translation of a value of the original. A pointer of the program stays a number, never to be followed. */
LLVMValueRef value_of(struct translator *t, LLVMValueRef original);
LLVMValueRef operand_of(struct translator *t, LLVMValueRef instruction, unsigned index);

/* Copies an instruction, with its operands translated. */
LLVMValueRef build_copy(struct translator *t, LLVMValueRef instruction);

/* Gives the current site its value. */
void define(struct translator *t, LLVMValueRef value);

/* translate.c */

LLVMBasicBlockRef block_of(struct translator *t, LLVMBasicBlockRef original);

/* Hooks return C's bool. */
void unwind_if(struct translator *t, LLVMValueRef flag);

LLVMValueRef build_due(struct translator *t);
void advance_clock(struct translator *t, uint64_t ticks);
void build_tick(struct translator *t);
void define_from_slots(struct translator *t, const struct site *site);

/* Puts the arguments in the call slots. */
void pass_arguments(struct translator *t, const struct site *site);

LLVMValueRef build_target(struct translator *t, const struct site *site);
void translate_site(struct translator *t, const struct site *site);
LLVMValueRef build_bytes(struct translator *t, uint64_t size);
void build_temporaries(struct translator *t);

/* The caller frees the result. */
LLVMValueRef *start_function(struct translator *t, struct function *function);

/* Whether the clock is that of the log's next entry. */
LLVMValueRef build_is_due(struct translator *t);

/* translate_memory.c: translates a site whose role is about memory. */
void translate_memory(struct translator *t, const struct site *site);

LLVMValueRef build_mirror(struct translator *t, LLVMValueRef address);

/* translate_scan.c: returns false for a site that a scan translates like any other code. */
bool translate_for_scan(struct translator *t, const struct site *site);

/* translate_scan_calls.c: returns false for a call that must go through the hook. */
bool translate_own_call(struct translator *t, const struct site *site);

/* Sets the frame, the clock and the locals. */
void start_scan(struct translator *t);

/* translate_steps.c */

/* The step of the current site, which stores a scalar or branches on `value`. */
void build_step(struct translator *t, LLVMValueRef value);

/* Control has reached the join of the branches that were pending, if it is theirs: see struct site_flow. */
void build_join(struct translator *t, uint32_t join);

void build_line(struct translator *t, const struct site *site);
