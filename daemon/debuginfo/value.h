/* A typed value of the source program: an object in its memory, or a number that was computed. */
#pragma once

#include "daemon/debuginfo/type.h"

#define VALUE_BYTES 32

struct value {
	const struct type *type;
	bool is_lvalue;
	uint64_t address;	    /* an lvalue's; opaque, so it may be made up */
	uint64_t size;		    /* in bytes; for a bit-field, those that hold a bit of it */
	unsigned bit_offset;	    /* a bit-field's first bit from `address`, below 8 */
	unsigned bit_size;	    /* 0 unless it is a bit-field */
	uint8_t bytes[VALUE_BYTES]; /* the value, if it is no lvalue */
};

/* The object of that type at that address. */
struct value value_at(const struct type *type, uint64_t address);

/* A constant of an integer, enum or pointer type. */
struct value value_of_integer(const struct type *type, __int128 number);

/* A constant of a floating type. */
struct value value_of_float(const struct type *type, long double number);

/* The number in `bit_size` bits, at most 128, that start `bit_offset` bits into `bytes`. */
__int128 value_extract_bits(const uint8_t *bytes, uint64_t bit_offset, unsigned bit_size, bool is_signed);

/* The number that `bytes` hold, for a resolved integer, enum or pointer type. */
__int128 value_decode_integer(const struct type *type, const uint8_t *bytes);

/* The same for a resolved floating type. A 128-bit IEEE number is rounded. */
long double value_decode_float(const struct type *type, const uint8_t *bytes);
