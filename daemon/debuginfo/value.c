/* Converts between numbers and the bytes that hold them, on a little-endian machine. */
#include "daemon/debuginfo/value.h"

#include <math.h>
#include <string.h>

#define X87_BYTES 10

struct value value_at(const struct type *type, uint64_t address)
{
	return (struct value){ .type = type, .is_lvalue = true, .address = address, .size = type_size(type) };
}

struct value value_of_integer(const struct type *type, __int128 number)
{
	struct value value = { .type = type, .size = MIN(type_size(type), sizeof(number)) };

	if (type_resolve(type)->kind == TYPE_BOOL)
		number = number != 0;
	memcpy(value.bytes, &number, value.size);
	return value;
}

static uint16_t encode_half(long double number)
{
	uint16_t sign = signbit(number) ? 0x8000 : 0;
	long double magnitude = fabsl(number);

	if (isnan(number))
		return sign | 0x7e00;
	if (magnitude >= 65520)
		return sign | 0x7c00;

	/* A mantissa that rounds up to 2048 carries into the exponent, as it should. */
	int exponent = magnitude < 0x1p-14L ? -14 : ilogbl(magnitude);
	return sign | (((exponent + 14) << 10) + lrintl(ldexpl(magnitude, 10 - exponent)));
}

static long double decode_half(uint16_t bits)
{
	int exponent = bits >> 10 & 0x1f;
	int mantissa = bits & 0x3ff;
	long double magnitude = exponent == 0x1f ? (mantissa ? NAN : INFINITY)
				: exponent	 ? ldexpl(mantissa + 0x400, exponent - 25)
						 : ldexpl(mantissa, -24);

	return bits & 0x8000 ? -magnitude : magnitude;
}

/* A bfloat16 is the top half of a float. */
static uint16_t encode_bfloat16(float number)
{
	uint32_t bits;

	memcpy(&bits, &number, sizeof(bits));
	return isnan(number) ? bits >> 16 | 0x40 : (bits + 0x7fff + (bits >> 16 & 1)) >> 16;
}

union floating {
	uint16_t halves[2];
	float single;
	double twice;
	long double extended;
	__float128 quad;
};

struct value value_of_float(const struct type *type, long double number)
{
	const struct type *resolved = type_resolve(type);
	union floating as = { .quad = 0 };
	struct value value = { .type = type, .size = MIN(resolved->size, sizeof(as)) };

	if (value.size == 2)
		as.halves[0] = resolved->is_bfloat16 ? encode_bfloat16((float)number) : encode_half(number);
	else if (value.size == 4)
		as.single = (float)number;
	else if (value.size == 8)
		as.twice = (double)number;
	else if (resolved->is_quad)
		as.quad = (__float128)number;
	else
		memcpy(&as, &number, X87_BYTES);
	memcpy(value.bytes, &as, value.size);
	return value;
}

long double value_decode_float(const struct type *type, const uint8_t *bytes)
{
	union floating as = { .quad = 0 };

	if (type->size == 2 && type->is_bfloat16) {
		memcpy(&as.halves[1], bytes, 2);
		return as.single;
	}
	memcpy(&as, bytes, MIN(type->size, sizeof(as)));
	if (type->size == 2)
		return decode_half(as.halves[0]);
	if (type->size == 4)
		return as.single;
	if (type->size == 8)
		return as.twice;
	return type->is_quad ? (long double)as.quad : as.extended;
}

__int128 value_extract_bits(const uint8_t *bytes, uint64_t bit_offset, unsigned bit_size, bool is_signed)
{
	unsigned __int128 number = 0;

	bit_size = MIN(bit_size, 128);
	if (bit_offset % 8 == 0 && bit_size % 8 == 0)
		memcpy(&number, bytes + bit_offset / 8, bit_size / 8);
	else
		for (uint64_t i = 0, bit = bit_offset; i < bit_size; i++, bit++)
			number |= (unsigned __int128)(bytes[bit / 8] >> bit % 8 & 1) << i;
	if (is_signed && bit_size && bit_size < 128 && number >> (bit_size - 1))
		number |= ~(unsigned __int128)0 << bit_size;
	return (__int128)number;
}

__int128 value_decode_integer(const struct type *type, const uint8_t *bytes)
{
	return value_extract_bits(bytes, 0, MIN(type->size, 16) * 8, type->is_signed);
}
