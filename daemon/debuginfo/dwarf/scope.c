/* Evaluates an expression with the names that a set of loaded binaries define. */
#include "daemon/debuginfo/dwarf/scope.h"

static struct error *find_name(void *context, const char *name, struct value *value)
{
	struct binary_scope *scope = context;

	ARRAY_FOREACH(loaded, scope->binaries) {
		const struct binary_variable *variable;

		TRY(binary_find_variable(loaded->binary, name, &variable));
		if (!variable)
			continue;

		const struct type *type = variable->type ?: type_integer(scope->types, variable->size, true);

		*value = value_at(
			type ?: type_array_of(type_builtin(scope->types, BUILTIN_UNSIGNED_CHAR), variable->size),
			variable->address + loaded->bias);
		break;
	}
	return NULL;
}

static const struct type *find_type(void *context, const char *name)
{
	struct binary_scope *scope = context;
	const struct type *type = NULL;

	ARRAY_FOREACH(loaded, scope->binaries)
		type = type ?: binary_find_type(loaded->binary, name);
	return type;
}

static void list_names(void *context, name_visitor *visit, void *visitor)
{
	struct binary_scope *scope = context;

	ARRAY_FOREACH(loaded, scope->binaries)
		binary_list_variables(loaded->binary, visit, visitor);
}

static struct error *read_memory(void *context, uint64_t address, size_t size, void *bytes)
{
	struct binary_scope *scope = context;

	return scope->read(scope, address, size, bytes);
}

struct error *binary_scope_evaluate(struct binary_scope *scope, const char *expression, struct value *result)
{
	const struct environment environment = {
		.context = scope,
		.types = scope->types,
		.find_name = find_name,
		.find_type = find_type,
		.list_names = list_names,
		.read = read_memory,
	};

	return expression_evaluate_text(expression, &environment, result);
}
