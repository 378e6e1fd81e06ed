/* What the start of a bitcode file says about its origin. Any version of LLVM can read that part. */
#pragma once

#include <llvm-c/ExternC.h>
#include <stdbool.h>
#include <stddef.h>

LLVM_C_EXTERN_C_BEGIN

struct bitcode_origin {
	unsigned llvm_major; /* of the LLVM that wrote it, or 0 if it does not say */
	bool is_too_new;     /* for the LLVM that PPD was built with */
	char triple[64];     /* "" if it is too new or damaged */
	bool is_foreign;     /* the triple names another processor or system than this one */
};

struct bitcode_origin bitcode_origin_of(const void *bytes, size_t size);

LLVM_C_EXTERN_C_END
