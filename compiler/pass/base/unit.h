/* A translation unit on its way through the pass, and the steps that it takes, in their order. */
#pragma once

#include "common/map.h"
#include "compiler/pass/base/prepared.h"
#include "proto/package.h"
#include "llvm/debug.h"
#include "llvm/edit.h"
#include "llvm/ir.h"

struct unit {
	LLVMModuleRef module;
	LLVMContextRef context;
	LLVMTargetDataRef layout;
	LLVMBuilderRef builder;
	LLVMTypeRef i8, i32, i64, pointer, none;
	unsigned mark_kind, tag_kind, safepoint_kind, loop_kind;
	ARRAY(struct routine *) routines;
	struct map routine_of; /* by symbol */
	LLVMModuleRef drafts;
	LLVMValueRef description; /* the struct ppd_unit */
};

/* Gives the IR a shape that can be replayed. Dormant code shares that shape, and with it the program's data. */
void normalise_shape(struct unit *unit);
void simplify_library(struct unit *unit);

/* Picks the functions to prepare, their private locals and their safepoints. */
void plan_routines(struct unit *unit);
void plan_privacy(struct unit *unit, LLVMValueRef function);
void plan_safepoints(struct unit *unit);
void plan_variables(struct unit *unit, struct routine *routine);

/* Puts a copy of each prepared function aside, as it is now. */
void draft_dormant_copies(struct unit *unit);

/* Makes the meaning of the IR the same whether it is optimised or not. */
void normalise_meaning(struct unit *unit);
void normalise_arithmetic(struct unit *unit, LLVMValueRef instruction);

/* Marks the role of each instruction. */
void plan_roles(struct unit *unit);

/* Embeds the IR as it is now, and has the program register it with the runtime. */
void package_unit(struct unit *unit);

/* Makes the copies that routine.h describes. */
void emit_copies(struct unit *unit);

static inline enum role role_of(const struct unit *unit, LLVMValueRef instruction)
{
	return ir_metadata_number(instruction, unit->mark_kind) & ~MARK_TICK;
}

/* NULL unless `function` is the symbol of a prepared one. */
static inline struct routine *routine_of(const struct unit *unit, LLVMValueRef function)
{
	return map_get_pointer(&unit->routine_of, (uintptr_t)function);
}

static inline bool is_sealed(const struct unit *unit, LLVMValueRef function)
{
	return routine_of(unit, function) && routine_of(unit, function)->is_sealed;
}

static inline bool is_private_local(const struct unit *unit, LLVMValueRef value)
{
	return LLVMIsAAllocaInst(value) && role_of(unit, value) == ROLE_PRIVATE;
}

/* Adds `mark` to those that the instruction has. */
void add_mark(struct unit *unit, LLVMValueRef instruction, unsigned mark);

/* Adds an attribute to a function or a call, or takes it away. */
void add_attribute(struct unit *unit, LLVMValueRef holder, const char *name);
void remove_attribute(LLVMValueRef holder, LLVMAttributeIndex index, const char *name);

/* The prepared function whose own copies the instruction may call, with no gate or handshake in between. Or NULL. */
struct routine *direct_callee(const struct unit *unit, LLVMValueRef instruction);

bool is_from_cxx_library(LLVMValueRef function);

/* Whether it is an atomic operation, or a fence between threads. */
bool is_atomic(LLVMValueRef instruction);

/* Yields the private local that `pointer` points into, and adds its place there to *offset. */
LLVMValueRef find_private_offset(const struct unit *unit, LLVMValueRef pointer, uint64_t *offset);

/* Takes away what a function or a call promises of its effects. */
void drop_function_promises(LLVMValueRef holder);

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
void replace_instruction(struct unit *unit, LLVMValueRef instruction, LLVMValueRef value);
