/*
 * The calls into libatomic, which the compiler makes for objects too wide or misaligned for an instruction.
 *
 * None is modelled, since the values are not logged.
 */
#define INTERCEPTED_LIBRARY "libatomic.so.1"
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

/* `flags` may use `result`. libatomic's function is looked up first, as the loader takes locks. */
#define ATOMIC(type, name, parameters, arguments, size, flags)                                                         \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		__auto_type next = NEXT(name);                                                                         \
		if (!recording())                                                                                      \
			return next arguments;                                                                         \
		atomic_enter((uintptr_t)object);                                                                       \
		type result = next arguments;                                                                          \
		atomic_leave((uintptr_t)object, size, flags);                                                          \
		return result;                                                                                         \
	}

#define UPDATE(name)                                                                                                   \
	ATOMIC(wide, name, (void *object, wide value, int order), (object, value, order), 16, updating(order))
#define UPDATES(operation) UPDATE(__atomic_fetch_##operation##_16) UPDATE(__atomic_##operation##_fetch_16)

/* clang-format off */
ATOMIC(no_result, __atomic_load, (size_t size, void *object, void *out, int order), (size, object, out, order), size,
       loading(order))
ATOMIC(no_result, __atomic_store, (size_t size, void *object, void *value, int order), (size, object, value, order),
       size, storing(order))
ATOMIC(no_result, __atomic_exchange, (size_t size, void *object, void *value, void *out, int order),
       (size, object, value, out, order), size, updating(order))
ATOMIC(bool, __atomic_compare_exchange,
       (size_t size, void *object, void *expected, void *value, int order, int failure),
       (size, object, expected, value, order, failure), size, result ? updating(order) : loading(failure))

ATOMIC(wide, __atomic_load_16, (void *object, int order), (object, order), 16, loading(order))
ATOMIC(no_result, __atomic_store_16, (void *object, wide value, int order), (object, value, order), 16, storing(order))
ATOMIC(bool, __atomic_compare_exchange_16, (void *object, void *expected, wide value, int order, int failure),
       (object, expected, value, order, failure), 16, result ? updating(order) : loading(failure))
UPDATE(__atomic_exchange_16)
UPDATES(add) UPDATES(sub) UPDATES(and) UPDATES(or) UPDATES(xor) UPDATES(nand)
	/* clang-format on */
