/* Indexes by unqualified name, over all modules. Each maps the hash of a name to a chain of entries. */
#pragma once

#include "daemon/debuginfo/ir/program.h"

struct index_entry {
	const struct index_entry *next; /* with the same name, or seldom with only the same hash */
	const char *name;
	LLVMModuleRef module;
	LLVMMetadataRef scope;
	LLVMMetadataRef node; /* a type, a function's subprogram, or an enumerator's enum */

	const struct debug_variable *variable;
	LLVMValueRef function;
};

/* Does nothing for an entry without a name. */
void index_add(struct debug_program *program, struct map *index, struct index_entry entry);

/* The chain of structs, classes, unions, enums and typedefs with a name. The index is built on first use. */
const struct index_entry *index_types(struct debug_program *program, const char *name);
