/* Rebuilds source expressions from unoptimised IR. The results are cached, and belong to the program. */
#pragma once

#include "daemon/debuginfo/ir/debug.h"

/* What an access to memory denotes. A part that cannot be told, such as an index, is written `?`. */
struct debug_access {
	const char *expression;	 /* `queue->slots[i].id`; NULL for a temporary, or if nothing can be told */
	const struct type *type; /* NULL if it is not known */
	unsigned bit_offset;	 /* a bit-field's first bit, from the address that is accessed */
	unsigned bit_size;	 /* 0 unless it is a bit-field */

	/* The object is inside a variable, or behind a pointer, or neither is known. */
	const struct debug_variable *variable;
	const char *pointer; /* `queue`: the last pointer that the expression follows */

	bool has_offset; /* the distance from the start of the variable, or from the pointer, is constant */
};

struct debug_value {
	const char *expression;	 /* `discount(job)`, `n > 0`; NULL if nothing can be told */
	const struct type *type; /* NULL if it is not known */
};

/*
 * Names the `size` bytes that `instruction` (a load, store, atomic or call) accesses through its operand
 * `pointer`. `size` is 0 if it is not constant. The load that only prepares a store to a bit-field is named as
 * that bit-field too.
 */
const struct debug_access *debug_name_access(struct debug_program *program, LLVMValueRef instruction,
					     LLVMValueRef pointer, uint64_t size) __attribute__((returns_nonnull));

/* Names any value: an instruction's result, an argument or a constant. */
const struct debug_value *debug_name_value(struct debug_program *program, LLVMValueRef value)
	__attribute__((returns_nonnull));

/*
 * Names the object in which the result of `call`, such as one of malloc(), is first stored: `queue->slots` for
 * `queue->slots = malloc(n)`. Its type tells what the block holds. `expression` is NULL if there is no such store.
 */
const struct debug_access *debug_name_destination(struct debug_program *program, LLVMValueRef call)
	__attribute__((returns_nonnull));
