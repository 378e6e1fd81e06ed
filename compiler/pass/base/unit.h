/* The translation unit that the pass works on, and the questions and edits that several of its phases share. */
#pragma once

#include "common/check.h"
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
	/* The kinds of PACKAGE_MARK, PACKAGE_VARIABLE_ID, PACKAGE_SAFEPOINT and PACKAGE_LOOP_SAFEPOINT. */
	unsigned mark_kind, variable_id_kind, safepoint_kind, loop_kind;
	ARRAY(struct prepared_function *) prepared;
	struct map prepared_of;	  /* by symbol */
	LLVMModuleRef originals;  /* holds the original bodies, so that they are not packaged */
	LLVMValueRef description; /* the struct ppd_unit */
};

void unit_init(struct unit *unit, LLVMModuleRef module);
void unit_clear(struct unit *unit);

static inline enum role role_of(const struct unit *unit, LLVMValueRef instruction)
{
	return ir_metadata_number(instruction, unit->mark_kind) & ~MARK_TICK;
}

/* NULL unless `function` is the symbol of a prepared one. */
static inline struct prepared_function *prepared_of(const struct unit *unit, LLVMValueRef function)
{
	return map_get_pointer(&unit->prepared_of, (uintptr_t)function);
}

static inline bool is_sealed(const struct unit *unit, LLVMValueRef function)
{
	return prepared_of(unit, function) && prepared_of(unit, function)->is_sealed;
}

static inline bool is_private_local(const struct unit *unit, LLVMValueRef value)
{
	return LLVMIsAAllocaInst(value) && role_of(unit, value) == ROLE_PRIVATE;
}

/* Whether a function or a call has an attribute. */
static inline bool has_attribute(LLVMValueRef holder, const char *name)
{
	return ir_attribute(holder, LLVMAttributeFunctionIndex, name);
}

/* Adds a role or MARK_TICK to the instruction's PACKAGE_MARK. */
void add_mark(struct unit *unit, LLVMValueRef instruction, unsigned mark);

/* Adds an attribute to a function or a call, or takes it away. */
void add_attribute(struct unit *unit, LLVMValueRef holder, const char *name);
void remove_attribute(LLVMValueRef holder, LLVMAttributeIndex index, const char *name);

/* The prepared function whose own copies the instruction may call, without passing its dispatcher. Or NULL. */
struct prepared_function *direct_callee(const struct unit *unit, LLVMValueRef instruction);

/* Whether a function is defined in a header of the C++ standard library. */
bool is_from_cxx_library(LLVMValueRef function);

/* Whether it is an atomic operation, or a fence between threads. */
bool is_atomic(LLVMValueRef instruction);

/* Yields the private local that `pointer` points into, and adds its offset there to *offset. */
LLVMValueRef find_private_offset(const struct unit *unit, LLVMValueRef pointer, uint64_t *offset);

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
