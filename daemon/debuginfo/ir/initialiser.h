/* The bytes that a global holds when the program starts. */
#pragma once

#include <llvm-c/Types.h>

#include "daemon/debuginfo/print_value.h"

/* Gives the address of a global, a function or a `blockaddress` constant, or returns false if it is not known. */
typedef bool address_finder(void *context, LLVMValueRef global, uint64_t *address);

/* The size of a global variable in bytes. */
uint64_t initialiser_size(LLVMValueRef global);

/*
 * Fills in `size` bytes from `offset` of the global's initialiser, and an enum byte_state for each in `states`,
 * which may be NULL. A byte is unknown if it is part of an address that is not known or lies past the end, or if
 * the global is only declared. Returns whether all are known.
 */
bool initialiser_read(LLVMValueRef global, uint64_t offset, size_t size, void *bytes, uint8_t *states,
		      address_finder *find_address, void *context);
