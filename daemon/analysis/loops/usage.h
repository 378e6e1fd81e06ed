/* Whether a local or a new block may be written through a pointer, or have its address kept. */
#pragma once

#include "daemon/analysis/static/targets.h"

enum usage {
	USAGE_WRITTEN = 1, /* other than by a store that names it */
	USAGE_ESCAPES = 2, /* its address may be kept */
};

/* A set of enum usage: what may happen to the object, in its own function and in those that get its address. */
unsigned usage_of(struct static_program *program, LLVMValueRef object);

/* The part of that which comes of one use. */
unsigned usage_by(struct static_program *program, LLVMValueRef user, unsigned operand);
