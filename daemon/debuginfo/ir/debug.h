/*
 * What the debug metadata of unoptimised LLVM modules says about the source: places, variables and types.
 *
 * A module must not change, and must outlive the program that it was added to. Everything is worked out on first use,
 * and belongs to the program. Nothing here is thread-safe.
 */
#pragma once

#include <llvm-c/Types.h>

#include "daemon/debuginfo/expression.h"

/* The modules of one program, which complete one another's types and share their globals. */
struct debug_program;

struct debug_file {
	const char *path;	/* absolute and normalised; equal paths are the same pointer */
	const char *given_path; /* as the debug information has it, which is how the compiler was given it */
	bool is_system;		/* a header of the system or of the compiler */
};

struct debug_place {
	const struct debug_file *file; /* NULL without debug information */
	unsigned line;		       /* 0 for code that belongs to no line */
	unsigned column;
	const char *function; /* qualified, without parameters; never NULL for code */
};

struct debug_variable {
	const char *name;
	const char *qualified_name; /* `ns::name`, or `function::name` for a static; the name for a local */
	const struct type *type;    /* may have variable lengths: see debug_bound() */
	struct debug_place place;   /* its declaration; `function` is NULL outside of functions */

	/*
	 * An alloca, an argument, a global or another pointer. The variable is `offset` bytes from there; if it is
	 * indirect, a pointer is there instead, and the variable is `indirect_offset` bytes from where that points.
	 * NULL for a constant that has no storage, whose value is `constant`.
	 */
	LLVMValueRef storage;
	int64_t offset;
	bool is_indirect;
	int64_t indirect_offset;
	uint64_t constant;

	LLVMValueRef declaration; /* the first instruction after a local's declaration */
	LLVMMetadataRef node;
	LLVMMetadataRef scope;
	unsigned parameter; /* counted from 1; 0 for any other variable */
	bool is_global;	    /* a static of a function too */
	bool is_artificial; /* made by the compiler, as `__vla_expr0` and `__range1` are; `this` is not */
};

struct debug_function {
	struct debug_place place;
	const struct type *type; /* a TYPE_FUNCTION, whose `target` is the return type; NULL if it is not known */
	const struct debug_variable *variables; /* the parameters in order, then the locals; no statics */
	size_t variable_count;
	size_t parameter_count; /* an unnamed one has the name "" */
};

/* What a name means. At most one of the three is set. */
struct debug_symbol {
	const struct debug_variable *variable;
	LLVMValueRef function;
	const struct type_enumerator *enumerator;
	const struct type *type; /* of whichever it is; NULL if the name means nothing */
};

struct debug_program *debug_program_new(void);
void debug_program_free(struct debug_program *program);

/* Costs nothing until the module is asked about. Add all modules before asking about any. */
void debug_program_add(struct debug_program *program, LLVMModuleRef module);

struct type_pool *debug_types(struct debug_program *program);

/* An absolute path without `.` and `..`, by its text alone, as the files may be gone. The caller frees it. */
char *debug_normalise_path(const char *path);

/* The place of an instruction or a function. An instruction with no location has its function's file, and line 0. */
struct debug_place debug_place(struct debug_program *program, LLVMValueRef code);

/* The place of a debug record, such as a declaration or a label, in a function. */
struct debug_place debug_record_place(struct debug_program *program, LLVMValueRef function, LLVMDbgRecordRef record);

/* Describes a function. One that is only declared is described by its definition, if some module has that. */
const struct debug_function *debug_function(struct debug_program *program, LLVMValueRef function)
	__attribute__((returns_nonnull));

/*
 * The locals and statics of a function that are in scope just before `instruction`, innermost first, with those
 * that others hide. The caller frees the list, which ends with NULL.
 */
const struct debug_variable **debug_variables_at(struct debug_program *program, LLVMValueRef instruction)
	__attribute__((returns_nonnull));

/*
 * The variable whose `storage` is this alloca, argument or global, or NULL. A global that is only declared gives
 * the variable of the module that defines it.
 */
const struct debug_variable *debug_variable_of(struct debug_program *program, LLVMValueRef storage);

/* The local that holds a variable length, as 64 bits, for a `bound` that type_bind() passes. It may be NULL. */
const struct debug_variable *debug_bound(struct debug_program *program, const void *bound);

/* A module's globals, thread-locals and statics of functions. */
const struct debug_variable *debug_globals(struct debug_program *program, LLVMModuleRef module, size_t *count);

/*
 * Looks up a name as the source would just before the instruction `at`: locals, the enclosing classes and
 * namespaces, that module, then the others. `at` may be NULL. Failing that, a global matches by the tail of its
 * qualified name, so `counter` finds `tick::counter`. It is ERROR_AMBIGUOUS if several fit equally well; a
 * static is then told apart as `'file.c'::name`. A name that means nothing is no error: symbol->type is NULL.
 */
struct error *debug_find_name(struct debug_program *program, LLVMValueRef at, const char *name,
			      struct debug_symbol *symbol);

/* These three serve the callbacks of the same names in struct environment. `at` may be NULL. */
bool debug_is_local(struct debug_program *program, LLVMValueRef at, const char *name);
const struct type *debug_find_type(struct debug_program *program, LLVMValueRef at, const char *name);
void debug_list_names(struct debug_program *program, LLVMValueRef at, name_visitor *visit, void *visitor);
