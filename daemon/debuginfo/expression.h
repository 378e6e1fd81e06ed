/* Parses and evaluates C expressions that have no side effects. */
#pragma once

#include "common/error.h"
#include "daemon/debuginfo/value.h"

typedef void name_visitor(void *visitor, const char *name);

/* What names mean and what memory holds, at one moment of the program. */
struct environment {
	void *context;
	struct type_pool *types; /* for the types of literals and results */

	/*
	 * Finds a variable, function or enumerator: `total`, `ns::total`, `::total`, `function::counter` or `this`.
	 * It leaves value->type NULL if there is none.
	 */
	struct error *(*find_name)(void *context, const char *name, struct value *value);

	/*
	 * Optional. Tells whether find_name() finds `name` among the locals. Any other name is first tried as a
	 * member of `*this`, which hides a global as it does in C++.
	 */
	bool (*is_local)(void *context, const char *name);

	/* Optional. Finds `size_t`, `ns::widget`, `struct job`, `union cell` or `enum colour`, or returns NULL. */
	const struct type *(*find_type)(void *context, const char *name);

	/* Optional. Passes each name in scope to `visit`, so that an error can suggest the near ones. */
	void (*list_names)(void *context, name_visitor *visit, void *visitor);

	/* Called for just the bytes on which the result, or its address, depends. Its error is passed up. */
	struct error *(*read)(void *context, uint64_t address, size_t size, void *bytes);
};

/*
 * Besides C's operators there is gdb's `first@count`, the array of `count` objects that starts with `first`. An lvalue
 * result has not been read. A reference gives the object that it refers to.
 *
 * An unknown name or member is ERROR_NOT_FOUND. A syntax error, which gives the column, a wrong operand, a null pointer
 * and a division by zero are ERROR_USAGE.
 */
struct error *expression_evaluate_text(const char *text, const struct environment *environment, struct value *result);
