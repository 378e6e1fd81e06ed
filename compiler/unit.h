/* A translation unit on its way through the pass, and the steps that it takes, in their order. */
#pragma once

#include "common/ir.h"
#include "common/map.h"
#include "proto/package.h"

struct unit {
	LLVMModuleRef module;
	LLVMContextRef context;
	LLVMTargetDataRef layout;
	LLVMBuilderRef builder;
	LLVMTypeRef i8, i32, i64, pointer, none;
	unsigned mark_kind;
	struct map sealed; /* the functions that need no handshake */
	struct map bodies; /* from a function that shakes hands to the name of its own body */
};

/* Makes the meaning of the IR the same whether it is optimised or not. */
void normalise_unit(struct unit *unit);
void simplify_library(struct unit *unit);
void normalise_arithmetic(struct unit *unit, LLVMValueRef instruction);

/* Picks the functions to prepare, and marks the role of each instruction. */
void plan_unit(struct unit *unit);
void plan_privacy(struct unit *unit, LLVMValueRef function);

/* Embeds the IR as it is now, and has the program register it with the runtime. */
void package_unit(struct unit *unit);

void instrument_unit(struct unit *unit);

static inline enum role role_of(const struct unit *unit, LLVMValueRef instruction)
{
	return ir_metadata_number(instruction, unit->mark_kind) & ~MARK_TICK;
}

static inline bool is_prepared(LLVMValueRef function)
{
	return LLVMIsAFunction(function) && ir_string_attribute(function, PACKAGE_PREPARED);
}

static inline bool is_local(LLVMValueRef global)
{
	return LLVMGetLinkage(global) == LLVMInternalLinkage || LLVMGetLinkage(global) == LLVMPrivateLinkage;
}

/* Adds `mark` to those that the instruction has. */
void add_mark(struct unit *unit, LLVMValueRef instruction, unsigned mark);

/* Adds an attribute to a function or a call, or takes it away. */
void add_attribute(struct unit *unit, LLVMValueRef holder, const char *name);
void remove_attribute(LLVMValueRef holder, LLVMAttributeIndex index, const char *name);

/* In plugin.cpp, because LLVMSetFastMathFlags() can only add flags. */
void clear_fast_math_flags(LLVMValueRef instruction);

/* Whether `use` is the callee of a call that has the function's own type. */
bool is_direct_call(LLVMUseRef use, LLVMValueRef function);

/* The length of a memcpy, memmove or memset that is handled as a single access, or else 0. */
uint64_t short_length(LLVMValueRef call);

/* Builds a call of an intrinsic that is overloaded on `types`. */
LLVMValueRef build_intrinsic(struct unit *unit, const char *name, LLVMTypeRef *types, size_t type_count,
			     LLVMValueRef *arguments, unsigned argument_count);

/* Runs LLVM's passes, as `opt -passes` names them. Functions marked optnone are left as they are. */
void run_passes(struct unit *unit, const char *passes);

/* Puts `value` in the place of `instruction`, which is deleted. */
void replace_instruction(LLVMValueRef instruction, LLVMValueRef value);
