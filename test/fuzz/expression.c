/* Fuzzes expressions: the input is parsed, evaluated in a small made-up program, and its value is formatted. */
#include "daemon/debuginfo/expression.h"

#include "common/memory.h"
#include "daemon/debuginfo/print_value.h"
#include "test/fuzz/fuzz.h"

#define MEMORY_START 0x1000
#define MEMORY_SIZE 0x1000

/* The variables of the program. Each name is also that of its type, with `_t` after it. */
struct program {
	struct {
		const char *name;
		const struct type *type;
	} variables[12];
};

static const struct type *named_type(struct type_pool *pool, enum type_kind kind, const char *name,
				     const struct type *target)
{
	struct type *type = type_new(pool, kind);

	type->name = name;
	type->target = target;
	return type;
}

static const struct type *record_type(struct type_pool *pool, enum type_kind kind)
{
	struct type *record = type_new(pool, kind), *flexible = type_new(pool, TYPE_ARRAY);
	const struct type *integer = type_builtin(pool, BUILTIN_INT);
	unsigned stride = kind == TYPE_STRUCT ? 64 : 0;
	const struct type_member members[] = {
		{ "next", type_pointer_to(record), 0 },
		{ "bits", integer, stride + 3, 5 },
		{ "cost", type_builtin(pool, BUILTIN_DOUBLE), 2 * stride },
		{ "name", type_array_of(type_builtin(pool, BUILTIN_CHAR), 8), 3 * stride },
		{ "rest", flexible, 4 * stride },
	};

	flexible->target = integer;
	flexible->is_unbounded = true;
	record->name = "job";
	record->size = 32;
	record->members = type_pool_keep(pool, xmemdup(members, sizeof(members)));
	record->member_count = COUNT_OF(members);
	return record;
}

static struct program make_program(struct type_pool *pool)
{
	static const struct type_enumerator colours[] = { { "red", 1 }, { "blue", 2 } };
	const struct type *job = record_type(pool, TYPE_STRUCT), *integer = type_builtin(pool, BUILTIN_INT);
	struct type *colour = type_new(pool, TYPE_ENUM), *reference = type_new(pool, TYPE_REFERENCE);

	*colour = (struct type){ TYPE_ENUM, pool, "colour", .size = 4, .enumerators = colours, .enumerator_count = 2 };
	reference->target = job;
	reference->size = sizeof(void *);
	return (struct program){ {
		{ "n", named_type(pool, TYPE_QUALIFIED, "const", integer) },
		{ "x", type_builtin(pool, BUILTIN_LONG_DOUBLE) },
		{ "big", type_builtin(pool, BUILTIN_INT128) },
		{ "s", type_pointer_to(type_builtin(pool, BUILTIN_CHAR)) },
		{ "v", type_pointer_to(type_builtin(pool, BUILTIN_VOID)) },
		{ "grid", type_array_of(type_array_of(integer, 3), 2) },
		{ "job", named_type(pool, TYPE_TYPEDEF, "job_t", job) },
		{ "cell", record_type(pool, TYPE_UNION) },
		{ "this", type_pointer_to(job) },
		{ "ns::ref", reference },
		{ "colour", colour },
		{ "main", named_type(pool, TYPE_FUNCTION, NULL, integer) },
	} };
}

static struct error *find_name(void *context, const char *name, struct value *value)
{
	const struct program *program = context;

	for (size_t i = 0; i < COUNT_OF(program->variables); i++)
		if (!strcmp(name, program->variables[i].name))
			*value = value_at(program->variables[i].type, MEMORY_START + 64 * i);
	return NULL;
}

static const struct type *find_type(void *context, const char *name)
{
	const struct program *program = context;

	for (size_t i = 0; i < COUNT_OF(program->variables); i++) {
		size_t length = strlen(program->variables[i].name);

		if (!strncmp(name, program->variables[i].name, length) && !strcmp(name + length, "_t"))
			return program->variables[i].type;
	}
	return NULL;
}

static void list_names(void *context, name_visitor *visit, void *visitor)
{
	const struct program *program = context;

	for (size_t i = 0; i < COUNT_OF(program->variables); i++)
		visit(visitor, program->variables[i].name);
}

/* Each word points to the next. */
static struct error *read_bytes(_unused_ void *context, uint64_t address, size_t size, void *bytes)
{
	if (address - MEMORY_START >= MEMORY_SIZE || size > MEMORY_START + MEMORY_SIZE - address)
		return error_new(ERROR_UNKNOWN, "nothing is known there");
	for (uint64_t at = address; at < address + size; at++)
		((uint8_t *)bytes)[at - address] = (ALIGN_DOWN(at, 8) + 8) >> at % 8 * 8;
	return NULL;
}

static struct error *read_states(void *context, uint64_t address, size_t size, void *bytes, _unused_ uint8_t *states)
{
	return read_bytes(context, address, size, bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	_cleanup_(type_pool_freep) struct type_pool *pool = type_pool_new();
	_cleanup_free_ char *text = xstrndup((const char *)data, size), *formatted = NULL;
	struct program program = make_program(pool);
	struct environment environment = {
		&program,	   pool, .find_name = find_name, .find_type = find_type, .list_names = list_names,
		.read = read_bytes
	};
	struct value value;
	_cleanup_(error_freep) struct error *error = expression_evaluate_text(text, &environment, &value);

	if (!error) {
		free(type_name(value.type));
		error = format_value(&value, &(struct format_memory){ .read = read_states }, &formatted);
	}
	REQUIRE(error ? error->message[0] : formatted[0]);
	return 0;
}
