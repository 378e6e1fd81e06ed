/* Splits an expression into tokens. */
#pragma once

#include "common/array.h"
#include "daemon/debuginfo/expression.h"

enum token_kind {
	TOKEN_END,
	TOKEN_NAME, /* with any qualifiers: `ns::total`, `'file.c'::total` */
	TOKEN_CONSTANT,
	TOKEN_SIGN,
};

struct expression_token {
	enum token_kind kind;
	const char *start;
	size_t length;
	struct value constant;
};

/* Reads the token at or after `at`, which points into the expression `text`. */
struct error *token_read(const char *text, const char *at, struct type_pool *types, struct expression_token *token);

/* A syntax error at `at`. */
struct error *token_error(const char *text, const char *at, const char *format, ...) _printf_(3, 4);
