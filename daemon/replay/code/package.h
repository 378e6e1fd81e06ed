/* Parses an emulation package, of this release or an earlier one. proto/package.h describes the format. */
#pragma once

#include <llvm-c/Types.h>

#include "common/error.h"

/*
 * In the module that it yields, the number that the log gives a site is the position of its instruction, whichever
 * version the package has. The module belongs to the context.
 */
struct error *package_parse(LLVMModuleRef *module, LLVMContextRef context, const void *bytes, size_t size);

/* Whether package_parse() added the instruction, only to take up the number of a site. */
bool package_is_padding(LLVMValueRef instruction);
