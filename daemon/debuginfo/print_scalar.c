/* Prints numbers, characters and enumerators as gdb does. */
#include "daemon/debuginfo/print_scalar.h"

#include <float.h>
#include <math.h>

void print_escaped(struct text *out, uint8_t byte, char quote)
{
	if (byte == (uint8_t)quote || byte == '\\')
		text_printf(out, "\\%c", byte);
	else if (byte >= '\a' && byte <= '\r')
		text_printf(out, "\\%c", "abtnvfr"[byte - '\a']);
	else if (byte < ' ' || byte > '~')
		text_printf(out, "\\%03o", byte);
	else
		text_printf(out, "%c", byte);
}

static void write_decimal(struct text *out, __int128 number, bool is_signed)
{
	bool is_negative = is_signed && number < 0;
	unsigned __int128 rest = is_negative ? -(unsigned __int128)number : (unsigned __int128)number;
	char digits[48];
	size_t start = sizeof(digits);

	do {
		digits[--start] = (char)('0' + rest % 10);
		rest /= 10;
	} while (rest);
	if (is_negative)
		digits[--start] = '-';
	text_add_bytes(out, digits + start, sizeof(digits) - start);
}

/* As in gdb, an enum holds flags if no enumerator has more than one bit. */
static bool is_flag_enum(const struct type *type)
{
	uint64_t all = 0;

	for (size_t i = 0; i < type->enumerator_count; i++) {
		uint64_t value = type->enumerators[i].value;

		if (value & (value - 1))
			return false;
		all |= value;
	}
	return all != 0;
}

static void write_flags(struct text *out, const struct type *type, uint64_t rest)
{
	const char *separator = "(";

	for (size_t i = 0; i < type->enumerator_count; i++) {
		if (!(rest & type->enumerators[i].value))
			continue;
		text_printf(out, "%s%s", separator, type->enumerators[i].name);
		rest &= ~type->enumerators[i].value;
		separator = " | ";
	}
	if (rest)
		text_printf(out, "%sunknown: %#lx", separator, rest);
	text_add(out, ")");
}

static void write_enum(struct text *out, const struct type *type, __int128 number)
{
	for (size_t i = 0; i < type->enumerator_count; i++) {
		if (type->enumerators[i].value == (int64_t)number) {
			text_add(out, type->enumerators[i].name);
			return;
		}
	}
	if (number > 0 && is_flag_enum(type))
		write_flags(out, type, number);
	else
		write_decimal(out, number, type->is_signed);
}

void print_integral(struct text *out, const struct type *type, __int128 number)
{
	if (type->kind == TYPE_ENUM)
		write_enum(out, type, number);
	else if (type->kind == TYPE_BOOL && (number == 0 || number == 1))
		text_add(out, number ? "true" : "false");
	else
		write_decimal(out, number, type->is_signed);

	if (type->is_character && type->size == 1) {
		text_add(out, " '");
		print_escaped(out, (uint8_t)number, '\'');
		text_add(out, "'");
	}
}

/* Reading at the type's own precision avoids rounding twice. */
static bool reads_back(const struct type *type, const char *digits, long double number)
{
	if (type->size == 4)
		return strtof(digits, NULL) == number;
	if (type->size == 8)
		return strtod(digits, NULL) == number;
	return value_decode_float(type, value_of_float(type, strtold(digits, NULL)).bytes) == number;
}

/* Rewrites `d.ddde+XX` without its exponent. */
static void write_positional(struct text *out, const char *scientific, long exponent)
{
	char digits[64];
	long count = 0;

	for (; *scientific != 'e'; scientific++)
		if (*scientific != '.')
			digits[count++] = *scientific;
	for (long i = MIN(exponent, 0); i < count || i <= exponent; i++) {
		if (i == exponent + 1)
			text_add(out, ".");
		text_add_bytes(out, i >= 0 && i < count ? &digits[i] : "0", 1);
	}
}

void print_float(struct text *out, const struct type *type, long double number)
{
	int most = type->size <= 4 ? FLT_DECIMAL_DIG : type->size == 8 ? DBL_DECIMAL_DIG : LDBL_DECIMAL_DIG;
	char digits[64];

	if (signbit(number))
		text_add(out, "-");
	number = fabsl(number);
	if (!isfinite(number)) {
		text_add(out, isinf(number) ? "inf" : "nan");
		return;
	}
	for (int precision = 0; precision < most; precision++) {
		snprintf(digits, sizeof(digits), "%.*Le", precision, number);
		if (reads_back(type, digits, number))
			break;
	}

	long exponent = strtol(strchr(digits, 'e') + 1, NULL, 10);
	if (exponent < -4 || exponent >= most)
		text_add(out, digits);
	else
		write_positional(out, digits, exponent);
}
