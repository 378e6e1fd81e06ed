/* Prints a value of the program as text, as gdb prints a struct's members. The caller frees each result. */
#pragma once

#include "common/error.h"
#include "daemon/debuginfo/value.h"

/* The rest of a larger array is written `...`, and that of another object as unknown. */
#define FORMAT_READ_LIMIT (64UL << 20)

enum byte_state {
	BYTE_KNOWN,
	BYTE_UNINITIALISED,
	BYTE_UNKNOWN,
};

/* The program's memory, for the text behind a `char *` and for what a reference refers to. */
struct format_memory {
	void *context;

	/* Fills in `bytes` and an enum byte_state for each. The states start as BYTE_KNOWN. */
	struct error *(*read)(void *context, uint64_t address, size_t size, void *bytes, uint8_t *states);

	/* Optional. The function or global at an address (`main`, `table+8`), or NULL. The caller frees it. */
	char *(*symbol)(void *context, uint64_t address);
};

/* Reads `value`, if it is an lvalue, in one call and formats it. `memory` may be NULL for any other. */
struct error *format_value(const struct value *value, const struct format_memory *memory, char **text);

/*
 * Formats the object of `type` whose first `size` bytes are given; any others are unknown. `states` may be NULL
 * if all are known, and `memory` may be NULL. With no type, or one with no size, it is format_untyped().
 */
char *format_bytes(const struct type *type, const void *bytes, const uint8_t *states, size_t size,
		   const struct format_memory *memory) __attribute__((returns_nonnull));

/* Formats a bit-field of `type` that starts `bit_offset` bits into `bytes`. */
char *format_bit_field(const struct type *type, const void *bytes, const uint8_t *states, unsigned bit_offset,
		       unsigned bit_size) __attribute__((returns_nonnull));

/*
 * Formats bytes of no known type. 1, 2, 4 or 8 are a signed number, in hexadecimal if it is beyond 32 bits and so
 * may be an address. Any other count is a list: `{0x1, 0xff, 0x0}`.
 */
char *format_untyped(const void *bytes, const uint8_t *states, size_t size) __attribute__((returns_nonnull));
