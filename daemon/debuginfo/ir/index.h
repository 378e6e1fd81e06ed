/* Finds whatever has an unqualified name, in all modules. Each index is built on first use. */
#pragma once

#include "daemon/debuginfo/ir/program.h"

struct entry {
	const struct entry *next; /* with the same name, or seldom with only the same hash */
	const char *name;
	LLVMModuleRef module;
	LLVMMetadataRef scope;
	LLVMMetadataRef node; /* a type, a function's subprogram, or an enumerator's enum */

	const struct debug_variable *variable;
	LLVMValueRef function;
};

/* Globals, statics of functions, functions and enumerators. */
const struct entry *index_symbols(struct debug_program *program, const char *name);

/* Structs, classes, unions, enums and typedefs. */
const struct entry *index_types(struct debug_program *program, const char *name);
