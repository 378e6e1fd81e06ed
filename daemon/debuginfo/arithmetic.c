/* C's conversions and operators. Signed overflow wraps around. */
#include "daemon/debuginfo/arithmetic.h"

#include <math.h>

typedef unsigned __int128 wide;

static bool is_kind(const struct value *value, enum type_kind kind)
{
	return type_resolve(value->type)->kind == kind;
}

__int128 arithmetic_integer(const struct value *value)
{
	return value_decode_integer(type_resolve(value->type), value->bytes);
}

static long double float_of(const struct value *value)
{
	const struct type *type = type_resolve(value->type);

	if (type->kind == TYPE_FLOAT)
		return value_decode_float(type, value->bytes);
	return type->is_signed ? (long double)arithmetic_integer(value) : (long double)(wide)arithmetic_integer(value);
}

bool arithmetic_is_true(const struct value *value)
{
	return float_of(value) != 0;
}

/* An integer narrower than int becomes one. Any other number is left as it is. */
static struct value promote(const struct value *value)
{
	const struct type *type = type_resolve(value->type);

	if (!type_is_integral(type))
		return *value;

	const struct type *promoted = type->size < sizeof(int) ? type_builtin(type->pool, BUILTIN_INT)
							       : type_integer(type->pool, type->size, type->is_signed);
	return promoted ? value_of_integer(promoted, arithmetic_integer(value)) : *value;
}

const struct type *arithmetic_common_type(const struct value *left, const struct value *right)
{
	const struct type *a = type_resolve(promote(left).type);
	const struct type *b = type_resolve(promote(right).type);

	if (a->kind == TYPE_POINTER || b->kind == TYPE_POINTER)
		return NULL;
	if ((a->kind == TYPE_FLOAT) != (b->kind == TYPE_FLOAT))
		return a->kind == TYPE_FLOAT ? a : b;
	if (a->size != b->size)
		return a->size > b->size ? a : b;
	return a->is_signed ? b : a;
}

static struct error *truncate_float(long double number, const struct type *type, struct value *result)
{
	const struct type *resolved = type_resolve(type);
	long double limit = ldexpl(1, (int)resolved->size * 8 - resolved->is_signed);

	number = truncl(number);
	if (!(number < limit && number >= (resolved->is_signed ? -limit : 0)))
		return error_new(ERROR_USAGE, "%Lg does not fit in the integer type", number);
	*result = value_of_integer(type, number < 0 ? (__int128)number : (__int128)(wide)number);
	return NULL;
}

struct error *arithmetic_convert(const struct value *value, const struct type *type, struct value *result)
{
	const struct type *to = type_resolve(type);

	if (to->kind == TYPE_BOOL) {
		*result = value_of_integer(type, arithmetic_is_true(value));
	} else if (to->kind == TYPE_FLOAT && !is_kind(value, TYPE_POINTER)) {
		*result = value_of_float(type, float_of(value));
	} else if (type_is_integral(to) && is_kind(value, TYPE_FLOAT)) {
		return truncate_float(float_of(value), type, result);
	} else if ((type_is_integral(to) || to->kind == TYPE_POINTER) && !is_kind(value, TYPE_FLOAT)) {
		*result = value_of_integer(type, arithmetic_integer(value));
	} else {
		_cleanup_free_ char *from_name = type_name(value->type);
		_cleanup_free_ char *to_name = type_name(type);

		return error_new(ERROR_USAGE, "`%s` cannot be converted to `%s`", from_name, to_name);
	}
	return NULL;
}

struct error *arithmetic_unary(enum expression_operation operation, const struct value *operand, struct value *result)
{
	struct value value = promote(operand);

	if (is_kind(&value, TYPE_POINTER) || (operation == OP_COMPLEMENT && is_kind(&value, TYPE_FLOAT)))
		return error_new(ERROR_USAGE, "the operand must be %s",
				 operation == OP_COMPLEMENT ? "an integer" : "a number");
	if (operation == OP_PLUS)
		*result = value;
	else if (is_kind(&value, TYPE_FLOAT))
		*result = value_of_float(value.type, -float_of(&value));
	else
		*result = value_of_integer(value.type,
					   (__int128)(~(wide)arithmetic_integer(&value) + (operation == OP_NEGATE)));
	return NULL;
}

/* With a NaN, none of the three holds. */
static struct value comparison(enum expression_operation operation, struct type_pool *types, bool less, bool equal,
			       bool greater)
{
	bool holds = operation == OP_LESS	     ? less
		     : operation == OP_LESS_EQUAL    ? less || equal
		     : operation == OP_GREATER	     ? greater
		     : operation == OP_GREATER_EQUAL ? greater || equal
						     : equal == (operation == OP_EQUAL);

	return value_of_integer(type_builtin(types, BUILTIN_INT), holds);
}

#define CALCULATE(operation, a, b)                                                                                     \
	((operation) == OP_ADD	      ? (a) + (b)                                                                      \
	 : (operation) == OP_SUBTRACT ? (a) - (b)                                                                      \
	 : (operation) == OP_MULTIPLY ? (a) * (b)                                                                      \
				      : (a) / (b))

static struct error *on_floats(enum expression_operation operation, const struct type *type, long double a,
			       long double b, struct value *result)
{
	if (operation >= OP_LESS)
		*result = comparison(operation, type->pool, b > a, a == b, a > b);
	else if (operation >= OP_REMAINDER)
		return error_new(ERROR_USAGE, "both operands must be integers");
	else if (type->size == sizeof(double)) /* Rounding first to the x87's format could change the last bit. */
		*result = value_of_float(type, CALCULATE(operation, (double)a, (double)b));
	else
		*result = value_of_float(type, CALCULATE(operation, a, b));
	return NULL;
}

static wide divide(enum expression_operation operation, bool is_signed, wide a, wide b)
{
	if (!is_signed)
		return operation == OP_DIVIDE ? a / b : a % b;
	if ((__int128)b == -1)
		return operation == OP_DIVIDE ? -a : 0;
	return operation == OP_DIVIDE ? (__int128)a / (__int128)b : (__int128)a % (__int128)b;
}

static struct error *on_integers(enum expression_operation operation, const struct type *type, wide a, wide b,
				 struct value *result)
{
	bool less = type->is_signed ? (__int128)a < (__int128)b : a < b;
	wide number;

	if (operation >= OP_LESS) {
		*result = comparison(operation, type->pool, less, a == b, !less && a != b);
		return NULL;
	}
	if (operation == OP_DIVIDE || operation == OP_REMAINDER) {
		if (!b)
			return error_new(ERROR_USAGE, "division by zero");
		number = divide(operation, type->is_signed, a, b);
	} else if (operation >= OP_BIT_AND) {
		number = operation == OP_BIT_AND ? a & b : operation == OP_BIT_OR ? a | b : a ^ b;
	} else {
		number = operation == OP_ADD ? a + b : operation == OP_SUBTRACT ? a - b : a * b;
	}
	*result = value_of_integer(type, (__int128)number);
	return NULL;
}

static struct error *shift(enum expression_operation operation, const struct value *left, __int128 count,
			   struct value *result)
{
	struct value value = promote(left);
	const struct type *type = type_resolve(value.type);
	__int128 number = arithmetic_integer(&value);

	if (count < 0 || count >= type->size * 8)
		return error_new(ERROR_USAGE, "the shift must be from 0 to %lu bits", type->size * 8 - 1);
	if (operation == OP_SHIFT_LEFT)
		number = (__int128)((wide)number << count);
	else
		number = type->is_signed ? number >> count : (__int128)((wide)number >> count);
	*result = value_of_integer(type, number);
	return NULL;
}

/* As in GNU C, a pointer to void steps by bytes. */
static struct error *stride_of(const struct value *pointer, int64_t *stride)
{
	const struct type *target = type_resolve(pointer->type)->target;

	*stride = type_resolve(target)->kind == TYPE_VOID ? 1 : (int64_t)type_size(target);
	if (*stride > 0)
		return NULL;

	_cleanup_free_ char *name = type_name(target);
	return error_new(ERROR_USAGE, "the size of `%s` is not known: cast the pointer", name);
}

static struct error *on_pointers(enum expression_operation operation, const struct value *left,
				 const struct value *right, struct value *result)
{
	const struct value *pointer = is_kind(left, TYPE_POINTER) ? left : right;
	bool are_both = is_kind(left, TYPE_POINTER) && is_kind(right, TYPE_POINTER);
	struct type_pool *types = left->type->pool;
	uint64_t a = arithmetic_integer(left);
	uint64_t b = arithmetic_integer(right);
	int64_t stride;

	if (is_kind(left, TYPE_FLOAT) || is_kind(right, TYPE_FLOAT))
		return error_new(ERROR_USAGE, "a pointer cannot be combined with a floating number");
	if (operation >= OP_LESS)
		return on_integers(operation, type_builtin(types, BUILTIN_UNSIGNED_LONG), a, b, result);
	if (!(operation == OP_ADD && !are_both) && !(operation == OP_SUBTRACT && pointer == left))
		return error_new(ERROR_USAGE, "this operator does not take a pointer: cast it to `long`");
	TRY(stride_of(pointer, &stride));
	if (are_both)
		*result = value_of_integer(type_builtin(types, BUILTIN_LONG), (int64_t)(a - b) / stride);
	else if (operation == OP_SUBTRACT)
		*result = value_of_integer(pointer->type, a - b * stride);
	else
		*result = value_of_integer(pointer->type, pointer == left ? a + b * stride : a * stride + b);
	return NULL;
}

struct error *arithmetic_binary(enum expression_operation operation, const struct value *left,
				const struct value *right, bool only_type, struct value *result)
{
	const struct type *type = arithmetic_common_type(left, right);
	struct value a = { 0 };
	struct value b = { 0 };

	if (!type)
		return on_pointers(operation, left, right, result);
	TRY(arithmetic_convert(left, type, &a));
	TRY(arithmetic_convert(right, type, &b));
	if (type->kind == TYPE_FLOAT)
		return on_floats(operation, type, value_decode_float(type, a.bytes), value_decode_float(type, b.bytes),
				 result);
	if (operation == OP_SHIFT_LEFT || operation == OP_SHIFT_RIGHT)
		return shift(operation, left, only_type ? 0 : arithmetic_integer(right), result);
	return on_integers(operation, type, value_decode_integer(type, a.bytes),
			   only_type ? 1 : value_decode_integer(type, b.bytes), result);
}
