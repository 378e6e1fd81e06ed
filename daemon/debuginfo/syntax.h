/* The tree of a parsed expression. */
#pragma once

#include "common/array.h"
#include "daemon/debuginfo/expression.h"

enum expression_operation {
	OP_CONSTANT,
	OP_NAME,
	OP_MEMBER, /* `.` and `->` alike, as in gdb */
	OP_INDEX,
	OP_DEREFERENCE,
	OP_ADDRESS,
	OP_CAST,
	OP_SIZEOF,
	OP_PLUS,
	OP_NEGATE,
	OP_COMPLEMENT,
	OP_NOT,
	OP_CHOOSE,
	OP_REPEAT,
	OP_AND,
	OP_OR,

	/* Arithmetic on two numbers. */
	OP_MULTIPLY,
	OP_DIVIDE,
	OP_ADD,
	OP_SUBTRACT,

	/* On two integers. */
	OP_REMAINDER,
	OP_BIT_AND,
	OP_BIT_XOR,
	OP_BIT_OR,
	OP_SHIFT_LEFT,
	OP_SHIFT_RIGHT,

	/* Comparisons. */
	OP_LESS,
	OP_LESS_EQUAL,
	OP_GREATER,
	OP_GREATER_EQUAL,
	OP_EQUAL,
	OP_NOT_EQUAL,
};

struct expression_node {
	enum expression_operation operation;
	struct expression_node *operands[3];
	char *name;		 /* of a variable or member */
	const struct type *type; /* of a cast, or of `sizeof(type)` */
	struct value constant;
	const char *start; /* its text, for errors */
	int length;
};

/* A zeroed one is empty. */
struct expression {
	struct expression_node *root;
	ARRAY(struct expression_node *) nodes;
};

/* It needs the environment to tell `(name) - 1` from a cast, and reads no memory. The nodes point into `text`. */
struct error *expression_parse(struct expression *expression, const char *text, const struct environment *environment);
void expression_clear(struct expression *expression);
