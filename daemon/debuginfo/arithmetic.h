/* C's conversions and operators, on values that have been read: integers, floating numbers and pointers. */
#pragma once

#include "daemon/debuginfo/syntax.h"

__int128 arithmetic_integer(const struct value *value);
bool arithmetic_is_true(const struct value *value);

/* The type of the usual arithmetic conversions, or NULL if either is a pointer. */
const struct type *arithmetic_common_type(const struct value *left, const struct value *right);

struct error *arithmetic_convert(const struct value *value, const struct type *type, struct value *result);

/* `+`, `-` or `~`. */
struct error *arithmetic_unary(enum expression_operation operation, const struct value *operand, struct value *result);

/* Any operation from OP_MULTIPLY on. If only the result's type is wanted, a bad divisor or shift is no error. */
struct error *arithmetic_binary(enum expression_operation operation, const struct value *left,
				const struct value *right, bool only_type, struct value *result);
