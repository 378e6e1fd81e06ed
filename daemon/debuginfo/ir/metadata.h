/* Reads the fields of debug metadata for which LLVM's C interface has no getter. */
#pragma once

#include <llvm-c/Core.h>
#include <llvm-c/DebugInfo.h>

#include "common/array.h"

/* The positions of operands, as llvm/IR/DebugInfoMetadata.h has them in LLVM 19. */
enum operand {
	SCOPE_PARENT = 1, /* of a type, function, namespace or block */
	SCOPE_NAME = 2,
	TYPE_BASE = 3, /* or a function type's list of types */
	TYPE_ELEMENTS = 4,
	TYPE_IDENTIFIER = 7,
	SUBPROGRAM_TYPE = 4,
	VARIABLE_NAME = 1,
	VARIABLE_TYPE = 3,
	GLOBAL_DECLARATION = 6,
	UNIT_ENUMS = 4,
	UNIT_RETAINED_TYPES = 5,
	UNIT_GLOBALS = 6,
	SUBRANGE_COUNT = 0,
	ENUMERATOR_NAME = 0,
};

enum dwarf_tag {
	TAG_ARRAY = 0x01,
	TAG_CLASS = 0x02,
	TAG_ENUM = 0x04,
	TAG_MEMBER = 0x0d,
	TAG_POINTER = 0x0f,
	TAG_REFERENCE = 0x10,
	TAG_STRUCT = 0x13,
	TAG_FUNCTION = 0x15,
	TAG_TYPEDEF = 0x16,
	TAG_UNION = 0x17,
	TAG_INHERITANCE = 0x1c,
	TAG_MEMBER_POINTER = 0x1f,
	TAG_BASIC = 0x24,
	TAG_CONST = 0x26,
	TAG_VOLATILE = 0x35,
	TAG_RESTRICT = 0x37,
	TAG_UNSPECIFIED = 0x3b,
	TAG_RVALUE_REFERENCE = 0x42,
	TAG_ATOMIC = 0x47,
};

typedef ARRAY(LLVMMetadataRef) metadata_list;

/*
 * Metadata must be wrapped as a value to be read, and `reader` is a context of its own for the wrappers. In the
 * module's context a wrapper may have users, and printing one of those numbers the whole module every time.
 *
 * A NULL node has no operands.
 */
metadata_list metadata_operands(LLVMContextRef reader, LLVMMetadataRef node);
LLVMMetadataRef metadata_operand(LLVMContextRef reader, LLVMMetadataRef node, enum operand position);

/* The operands of the tuple at `position`. */
metadata_list metadata_list_at(LLVMContextRef reader, LLVMMetadataRef node, enum operand position);

/* Gives the operand as a constant, or NULL if it is something else. */
LLVMValueRef metadata_constant(LLVMContextRef reader, LLVMMetadataRef node, enum operand position);

/* A string operand, or NULL if it is absent or empty. It belongs to the module. */
const char *metadata_string(LLVMContextRef reader, LLVMMetadataRef node, enum operand position);

/* The node as LLVM's assembly writes it. The caller frees it. */
char *metadata_print(LLVMContextRef reader, LLVMMetadataRef node);

/* The number after `label` in a printed node, or 0. A negative one wraps around. */
uint64_t metadata_number(const char *printed, const char *label);

static inline bool metadata_is(LLVMMetadataRef node, LLVMMetadataKind kind)
{
	return node && LLVMGetMetadataKind(node) == kind;
}

/* The scope around a type, function, namespace or block. It is NULL outside of them all. */
LLVMMetadataRef metadata_parent(LLVMContextRef reader, LLVMMetadataRef scope);
