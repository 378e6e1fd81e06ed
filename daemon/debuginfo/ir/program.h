/* What the files of this folder share: the program, its caches and small questions about IR. */
#pragma once

#include <dwarf.h>

#include "common/array.h"
#include "common/map.h"
#include "daemon/debuginfo/ir/debug.h"
#include "daemon/debuginfo/text.h"
#include "llvm/debug.h"
#include "llvm/ir.h"

struct debug_unit {
	LLVMModuleRef module;
	bool has_globals;
	ARRAY(struct debug_variable) globals;
};

struct debug_program {
	struct type_pool *pool; /* owns whatever the maps point to */
	ARRAY(struct debug_unit *) units;

	struct map unit_of_module;
	struct map file_of_node;
	struct map file_of_path; /* by hash; a collision takes the next key */
	struct map name_of_scope;
	struct map name_of_function;
	struct map type_of_node;
	struct map functions;
	struct map variable_of_storage;
	struct map variable_of_node;

	/* Chains of struct index_entry, by the hash of an unqualified name. */
	struct map symbols;
	struct map named_types;
	bool has_symbols;
	bool has_named_types;

	/* The caches of naming.h. */
	struct map exprs;    /* by value */
	struct map accesses; /* by a hash of instruction, pointer and size */
	unsigned naming_depth;
};

struct debug_unit *program_unit(struct debug_program *program, LLVMModuleRef module);

/* A string that lasts as long as the program. */
const char *program_printf(struct debug_program *program, const char *format, ...) _printf_(2, 3);

/* The definition, in any module, of a function or global that may be only declared. Failing that, `global`. */
LLVMValueRef program_definition(struct debug_program *program, LLVMValueRef global);

/* place.c */

const struct debug_file *place_file(struct debug_program *program, LLVMMetadataRef file);

/* `ns::widget::draw` for a scope, or "". Blocks, and inline and anonymous namespaces, add nothing. */
const char *place_scope_name(struct debug_program *program, LLVMMetadataRef scope);
const char *place_qualify(struct debug_program *program, LLVMMetadataRef scope, const char *name);

/* The function that a scope is in, or NULL. */
LLVMMetadataRef place_subprogram(LLVMMetadataRef scope);

/* The location of an instruction, or else of the nearest in its block that has one. It may be NULL. */
LLVMMetadataRef place_nearest_location(LLVMValueRef instruction);

/* types.c: the type that a node describes. NULL is void. */
const struct type *types_convert(struct debug_program *program, LLVMMetadataRef node);

/* Whether it is a call of something whose name starts with `prefix`. */
static inline bool calls(LLVMValueRef value, const char *prefix)
{
	return ir_is_call(value) && starts_with(ir_name(LLVMGetCalledValue(value)), prefix);
}

/* The opcode of an instruction or a constant expression, or 0. */
static inline int opcode_of(LLVMValueRef value)
{
	if (LLVMIsAInstruction(value))
		return LLVMGetInstructionOpcode(value);
	return LLVMIsAConstantExpr(value) ? (int)LLVMGetConstOpcode(value) : 0;
}
