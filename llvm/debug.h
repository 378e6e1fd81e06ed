/*
 * The parts of debug information for which LLVM's C interface has no getter. `di` is LLVM's prefix for such nodes.
 *
 * Each getter takes any node, or NULL, and gives NULL, 0 or false for one that has no such field. What it returns
 * belongs to the module.
 */
#pragma once

#include <llvm-c/DebugInfo.h>
#include <llvm-c/ExternC.h>
#include <stdbool.h>

LLVM_C_EXTERN_C_BEGIN

static inline bool di_is(LLVMMetadataRef node, LLVMMetadataKind kind)
{
	return node && LLVMGetMetadataKind(node) == kind;
}

/* The items of a list, or all that another node refers to. An item may be NULL. */
size_t di_count(LLVMMetadataRef node);
LLVMMetadataRef di_item(LLVMMetadataRef node, size_t index);

/* NULL after the last. */
LLVMMetadataRef di_compile_unit(LLVMModuleRef module, unsigned index);

/* A compile unit's lists of enums, and of global variables with their expressions. */
LLVMMetadataRef di_enums(LLVMMetadataRef unit);
LLVMMetadataRef di_globals(LLVMMetadataRef unit);

/* Of a type, member, function, namespace, variable or enumerator. NULL if it is empty. */
const char *di_name(LLVMMetadataRef node);

/* The type, function, namespace or block around another. NULL outside of them all. */
LLVMMetadataRef di_parent(LLVMMetadataRef scope);

/* The file of a scope, a variable or a location. */
LLVMMetadataRef di_file(LLVMMetadataRef node);

unsigned di_block_line(LLVMMetadataRef block);
bool di_is_inline_namespace(LLVMMetadataRef scope);

/* The type of a variable, function or member, or the one that a pointer, typedef, array or enum is made from. */
LLVMMetadataRef di_type(LLVMMetadataRef node);

/*
 * The list of a record's members, an enum's enumerators or an array's subranges. That of a function type has the
 * return type, then the types of the parameters, then NULL if it is variadic.
 */
LLVMMetadataRef di_elements(LLVMMetadataRef type);

/* A basic type's DW_ATE_ constant. */
unsigned di_encoding(LLVMMetadataRef type);

/* Whether a type has a mangled name, as only those of C++ do. */
bool di_has_identifier(LLVMMetadataRef type);

int64_t di_enumerator_value(LLVMMetadataRef enumerator);

/* The length of an array: a constant, which is negative if it is not known, or else the variable that holds it. */
int64_t di_subrange_count(LLVMMetadataRef subrange);
LLVMMetadataRef di_subrange_variable(LLVMMetadataRef subrange);

/* Which parameter a local variable is, from 1. */
unsigned di_parameter_number(LLVMMetadataRef variable);
bool di_is_artificial(LLVMMetadataRef variable);

/* The first variable that is stored in a global. */
LLVMMetadataRef di_variable_of_global(LLVMValueRef global);

/* The static member of a class that a global variable defines. */
LLVMMetadataRef di_static_member(LLVMMetadataRef variable);

/* The DW_OP_ constants of an expression, each followed by its arguments. */
const uint64_t *di_operations(LLVMMetadataRef expression, size_t *count);

/* Debug records declare variables and labels. They lie between instructions, and belong to the one that follows. */
LLVMDbgRecordRef di_first_record(LLVMValueRef instruction);
LLVMDbgRecordRef di_next_record(LLVMDbgRecordRef record);

#define FOREACH_RECORD(record, instruction)                                                                            \
	for (LLVMDbgRecordRef record = di_first_record(instruction); record; record = di_next_record(record))
LLVMMetadataRef di_record_location(LLVMDbgRecordRef record);
bool di_is_label(LLVMDbgRecordRef record);

struct di_declaration {
	LLVMMetadataRef variable;
	LLVMValueRef storage;	    /* NULL if it has none */
	LLVMMetadataRef expression; /* leads from the storage to the variable */
};

/* All NULL unless the record is a #dbg_declare. */
struct di_declaration di_declaration_of(LLVMDbgRecordRef record);

LLVM_C_EXTERN_C_END
