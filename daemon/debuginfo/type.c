/* Makes, owns and measures types. */
#include "daemon/debuginfo/type.h"

#include "common/map.h"
#include "daemon/debuginfo/text.h"

struct type_pool {
	ARRAY(void *) allocations;
	const struct type *builtins[BUILTIN_COUNT];
	struct map pointers; /* by target */
	struct map arrays;   /* by a hash of element and count */
};

static const struct {
	const char *name;
	enum type_kind kind;
	unsigned size;
	bool is_signed;
} builtins[BUILTIN_COUNT] = {
	[BUILTIN_VOID] = { "void", TYPE_VOID, 0, false },
	[BUILTIN_BOOL] = { "bool", TYPE_BOOL, 1, false },
	[BUILTIN_CHAR] = { "char", TYPE_INTEGER, 1, (char)-1 < 0 },
	[BUILTIN_SIGNED_CHAR] = { "signed char", TYPE_INTEGER, 1, true },
	[BUILTIN_UNSIGNED_CHAR] = { "unsigned char", TYPE_INTEGER, 1, false },
	[BUILTIN_SHORT] = { "short", TYPE_INTEGER, 2, true },
	[BUILTIN_UNSIGNED_SHORT] = { "unsigned short", TYPE_INTEGER, 2, false },
	[BUILTIN_INT] = { "int", TYPE_INTEGER, 4, true },
	[BUILTIN_UNSIGNED] = { "unsigned int", TYPE_INTEGER, 4, false },
	[BUILTIN_LONG] = { "long", TYPE_INTEGER, 8, true },
	[BUILTIN_UNSIGNED_LONG] = { "unsigned long", TYPE_INTEGER, 8, false },
	[BUILTIN_LONG_LONG] = { "long long", TYPE_INTEGER, 8, true },
	[BUILTIN_UNSIGNED_LONG_LONG] = { "unsigned long long", TYPE_INTEGER, 8, false },
	[BUILTIN_INT128] = { "__int128", TYPE_INTEGER, 16, true },
	[BUILTIN_UNSIGNED_INT128] = { "unsigned __int128", TYPE_INTEGER, 16, false },
	[BUILTIN_FLOAT] = { "float", TYPE_FLOAT, 4, false },
	[BUILTIN_DOUBLE] = { "double", TYPE_FLOAT, 8, false },
	[BUILTIN_LONG_DOUBLE] = { "long double", TYPE_FLOAT, 16, false },
};

struct type_pool *type_pool_new(void)
{
	return NEW(struct type_pool);
}

void type_pool_free(struct type_pool *pool)
{
	if (!pool)
		return;
	ARRAY_FREE_WITH(pool->allocations, free);
	map_clear(&pool->pointers);
	map_clear(&pool->arrays);
	free(pool);
}

void *type_pool_keep(struct type_pool *pool, void *memory)
{
	if (memory)
		ARRAY_PUSH(pool->allocations, memory);
	return memory;
}

void *type_pool_allocate(struct type_pool *pool, size_t count, size_t size)
{
	return *ARRAY_PUSH(pool->allocations, xcalloc(count, size));
}

struct type *type_new(struct type_pool *pool, enum type_kind kind)
{
	struct type *type = type_pool_allocate(pool, 1, sizeof(*type));

	type->kind = kind;
	type->pool = pool;
	return type;
}

const struct type *type_builtin(struct type_pool *pool, enum type_builtin which)
{
	if (pool->builtins[which])
		return pool->builtins[which];

	struct type *type = type_new(pool, builtins[which].kind);
	type->name = builtins[which].name;
	type->size = builtins[which].size;
	type->is_signed = builtins[which].is_signed;
	type->is_character = type->kind == TYPE_INTEGER && type->size == 1;
	pool->builtins[which] = type;
	return type;
}

const struct type *type_integer(struct type_pool *pool, uint64_t size, bool is_signed)
{
	for (enum type_builtin which = BUILTIN_SIGNED_CHAR; which <= BUILTIN_UNSIGNED_INT128; which++)
		if (builtins[which].size == size && builtins[which].is_signed == is_signed)
			return type_builtin(pool, which);
	return NULL;
}

const struct type *type_pointer_to(const struct type *target)
{
	struct type *pointer = map_get_pointer(&target->pool->pointers, (uintptr_t)target);

	if (pointer)
		return pointer;
	pointer = type_new(target->pool, TYPE_POINTER);
	pointer->target = target;
	pointer->size = sizeof(uint64_t);
	map_set_pointer(&target->pool->pointers, (uintptr_t)target, pointer);
	return pointer;
}

const struct type *type_array_of(const struct type *element, uint64_t count)
{
	uint64_t key = hash_mix((uintptr_t)element, count);
	struct type *array = map_get_pointer(&element->pool->arrays, key);

	if (array && array->target == element && array->count == count)
		return array;
	array = type_new(element->pool, TYPE_ARRAY);
	array->target = element;
	array->count = count;
	map_set_pointer(&element->pool->arrays, key, array);
	return array;
}

static bool ends_in_flexible_array(const struct type *type)
{
	for (unsigned depth = 0; depth < TYPE_DEPTH_LIMIT; depth++) {
		type = type_resolve(type);
		if (type->kind != TYPE_STRUCT || !type->member_count)
			break;
		type = type->members[type->member_count - 1].type;
	}
	return type->kind == TYPE_ARRAY && !type->count;
}

const struct type *type_of_block(const struct type *pointee, uint64_t size)
{
	uint64_t each = pointee ? type_size(pointee) : 0;

	if (!each)
		return NULL;
	if (size / each < 2 || ends_in_flexible_array(pointee))
		return pointee;
	return type_array_of(pointee, size / each);
}

static const struct type *bind_lengths(const struct type *type, type_length_finder *length, void *context,
				       unsigned depth)
{
	if (!type->target || type->kind == TYPE_FUNCTION || depth == TYPE_DEPTH_LIMIT)
		return type;

	const struct type *target = bind_lengths(type->target, length, context, depth + 1);
	uint64_t count;
	if (type->is_unbounded && type->bound && length(context, type->bound, &count))
		return type_array_of(target, count);
	if (target == type->target)
		return type;

	struct type *copy = type_new(type->pool, type->kind);
	*copy = *type;
	copy->target = target;
	return copy;
}

const struct type *type_bind(const struct type *type, type_length_finder *length, void *context)
{
	return type ? bind_lengths(type, length, context, 0) : NULL;
}

/* Only a cycle in damaged debug information makes a chain of typedefs this long. */
#define ALIASES_MAX 100000

static bool is_alias(const struct type *type)
{
	return type->kind == TYPE_TYPEDEF || type->kind == TYPE_QUALIFIED;
}

const struct type *type_resolve(const struct type *type)
{
	for (unsigned depth = 0; is_alias(type); depth++)
		type = depth < ALIASES_MAX ? type->target : type_builtin(type->pool, BUILTIN_VOID);
	if (type->complete) {
		struct type *incomplete = (struct type *)type;

		TAKE_PTR(incomplete->complete)(incomplete);
	}
	return type;
}

uint64_t type_size(const struct type *type)
{
	uint64_t size = 1;

	for (unsigned depth = 0; depth < TYPE_DEPTH_LIMIT; depth++, type = type->target) {
		type = type_resolve(type);
		if (__builtin_mul_overflow(size, type->kind == TYPE_ARRAY ? type->count : type->size, &size))
			return 0;
		if (type->kind != TYPE_ARRAY)
			return size;
	}
	return 0;
}

bool type_is_atomic(const struct type *type)
{
	for (unsigned depth = 0; is_alias(type) && depth < ALIASES_MAX; depth++, type = type->target)
		if (type->kind == TYPE_QUALIFIED && !strcmp(type->name, "_Atomic"))
			return true;
	return type->kind == TYPE_STRUCT &&
	       (starts_with(type->name, "std::atomic<") || starts_with(type->name, "std::atomic_flag") ||
		starts_with(type->name, "std::__atomic_base<"));
}

bool type_is_libc_object(const struct type *type)
{
	static const char *const names[] = { "pthread_mutex_t",
					     "pthread_rwlock_t",
					     "pthread_spinlock_t",
					     "pthread_cond_t",
					     "pthread_barrier_t",
					     "pthread_once_t",
					     "sem_t",
					     "mtx_t",
					     "cnd_t",
					     "once_flag",
					     NULL };

	for (unsigned depth = 0; is_alias(type) && depth < TYPE_DEPTH_LIMIT; depth++, type = type->target)
		if (type->name && is_one_of(type->name, names))
			return true;
	return false;
}
