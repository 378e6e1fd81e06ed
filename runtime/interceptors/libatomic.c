/*
 * The calls into libatomic, which the compiler makes for objects too wide or misaligned for an instruction.
 *
 * None is modelled, since the values are not logged.
 */
#include "runtime/interceptors/interceptor.h"

typedef unsigned __int128 wide;

/* The high bits of an order are hints for lock elision. */
static uint64_t loading(int order)
{
	bool acquires = (uint16_t)order != __ATOMIC_RELAXED && (uint16_t)order != __ATOMIC_RELEASE;

	return ATOMIC_READS | (acquires ? ATOMIC_ACQUIRES : 0);
}

static uint64_t storing(int order)
{
	return ATOMIC_WRITES | ((uint16_t)order >= __ATOMIC_RELEASE ? ATOMIC_RELEASES : 0);
}

static uint64_t updating(int order)
{
	return loading(order) | storing(order);
}

/* Runs `call`, in which `next` is libatomic's function. That is looked up first, as the loader takes locks. */
#define OPERATE(name, size, call, flags)                                                                               \
	do {                                                                                                           \
		__auto_type next = NEXT_IN("libatomic.so.1", name);                                                    \
		bool is_recorded = recording();                                                                        \
		if (is_recorded)                                                                                       \
			atomic_enter((uintptr_t)object);                                                               \
		call;                                                                                                  \
		if (is_recorded)                                                                                       \
			atomic_leave((uintptr_t)object, size, flags);                                                  \
	} while (0)

INTERCEPTOR(void, __atomic_load, size_t size, void *object, void *out, int order)
{
	OPERATE(__atomic_load, size, next(size, object, out, order), loading(order));
}

INTERCEPTOR(void, __atomic_store, size_t size, void *object, void *value, int order)
{
	OPERATE(__atomic_store, size, next(size, object, value, order), storing(order));
}

INTERCEPTOR(void, __atomic_exchange, size_t size, void *object, void *value, void *out, int order)
{
	OPERATE(__atomic_exchange, size, next(size, object, value, out, order), updating(order));
}

INTERCEPTOR(bool, __atomic_compare_exchange, size_t size, void *object, void *expected, void *value, int order,
	    int failure_order)
{
	bool swapped;

	OPERATE(__atomic_compare_exchange, size, swapped = next(size, object, expected, value, order, failure_order),
		swapped ? updating(order) : loading(failure_order));
	return swapped;
}

#define UPDATE(name, type)                                                                                             \
	INTERCEPTOR(type, name, void *object, type value, int order)                                                   \
	{                                                                                                              \
		type result;                                                                                           \
		OPERATE(name, sizeof(type), result = next(object, value, order), updating(order));                     \
		return result;                                                                                         \
	}

#define UPDATES(operation, size, type)                                                                                 \
	UPDATE(__atomic_fetch_##operation##_##size, type)                                                              \
	UPDATE(__atomic_##operation##_fetch_##size, type)

#define SIZED(size, type)                                                                                              \
	INTERCEPTOR(type, __atomic_load_##size, void *object, int order)                                               \
	{                                                                                                              \
		type result;                                                                                           \
		OPERATE(__atomic_load_##size, size, result = next(object, order), loading(order));                     \
		return result;                                                                                         \
	}                                                                                                              \
	INTERCEPTOR(void, __atomic_store_##size, void *object, type value, int order)                                  \
	{                                                                                                              \
		OPERATE(__atomic_store_##size, size, next(object, value, order), storing(order));                      \
	}                                                                                                              \
	INTERCEPTOR(bool, __atomic_compare_exchange_##size, void *object, void *expected, type value, int order,       \
		    int failure_order)                                                                                 \
	{                                                                                                              \
		bool swapped;                                                                                          \
		OPERATE(__atomic_compare_exchange_##size, size,                                                        \
			swapped = next(object, expected, value, order, failure_order),                                 \
			swapped ? updating(order) : loading(failure_order));                                           \
		return swapped;                                                                                        \
	}                                                                                                              \
	UPDATE(__atomic_exchange_##size, type)                                                                         \
	UPDATES(add, size, type)                                                                                       \
	UPDATES(sub, size, type)                                                                                       \
	UPDATES(and, size, type)                                                                                       \
	UPDATES(or, size, type)                                                                                        \
	UPDATES(xor, size, type)                                                                                       \
	UPDATES(nand, size, type)

SIZED(16, wide)
