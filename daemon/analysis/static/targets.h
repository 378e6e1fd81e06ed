/* What a pointer in the IR may point into, as far as its own function shows, and what links the units. */
#pragma once

#include "daemon/analysis/place.h"

/* All the units of a query's code, taken as one program. It starts as zeros but for `query`. */
struct static_program {
	struct query *query;
	struct map definitions; /* a cache for definition_of() */
	struct map escapes;	/* from a local or a global's definition to 1, plus whether its address escapes */
};

/* targets_may_overlap() relies on this order. */
enum target_kind {
	TARGET_NOTHING, /* a null pointer, a function or a constant */
	TARGET_LOCAL,
	TARGET_GLOBAL,
	TARGET_PARAMETER, /* what a parameter points to */
	TARGET_UNKNOWN,
};

/* Some bytes of an object. */
struct target {
	enum target_kind kind;
	LLVMValueRef base; /* the alloca, the global's definition or the argument */
	int64_t offset;
	uint64_t size; /* 0 if it may be any part */
};

/* The definition of a global or a function, in whichever unit. Where none has it, one of its declarations. */
LLVMValueRef definition_of(struct static_program *program, LLVMValueRef global);

/* NULL unless the value is a function that is defined and prepared. */
struct function *prepared_function(struct static_program *program, LLVMValueRef function);

/* Whether a user of a global is a table that the compiler added, and so no part of the program. */
bool is_in_package_table(LLVMValueRef user);

/* If `value` only computes an address within an object, the pointer that it starts from. Otherwise NULL. */
LLVMValueRef address_origin(LLVMValueRef value);

/* `size` is 0 if it is not known. */
struct target target_of(struct static_program *program, const struct function *function, LLVMValueRef pointer,
			uint64_t size);

bool targets_may_overlap(struct static_program *program, const struct target *a, const struct target *b);

/* Whether `outer` is certain to hold all of `inner`. */
bool target_covers(const struct target *outer, const struct target *inner);

enum operand_mode {
	OPERAND_READS = 1,
	OPERAND_WRITES = 2,
};

/* A set of enum operand_mode: how an instruction itself, not its callee, accesses memory through an operand. */
unsigned operand_mode(LLVMValueRef instruction, unsigned operand);

/* How many bytes such an instruction accesses, or 0 if that varies. */
uint64_t accessed_bytes(const struct function *function, LLVMValueRef instruction);

/* What the source calls the memory at `pointer`, or NULL. */
const char *name_pointee(struct static_program *program, LLVMValueRef instruction, LLVMValueRef pointer, uint64_t size);

/* Whether `wanted`, which is `['FILE'::][SCOPE::]NAME`, fits something with this qualified name. */
bool name_fits(const char *wanted, const struct debug_file *file, const char *qualified);
