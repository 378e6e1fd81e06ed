/*
 * The calls into libatomic, which the compiler makes for objects too wide or misaligned for an instruction.
 *
 * Such an operation and its event cannot be made one step. So the write is logged before the call and the
 * read after it, which can add an edge and never loses one.
 */
#include "runtime/interpose/interpose.h"

#define ATOMIC(name) NEXT_IN("libatomic.so.1", name)

typedef unsigned __int128 wide;

static void before_write(const void *object, size_t size, int order)
{
	bool releases = (uint16_t)order >= __ATOMIC_RELEASE;

	if (recording())
		LOG_ON_OBJECT(EVENT_ATOMIC_CALL, object, size, ATOMIC_WRITES | (releases ? ATOMIC_RELEASES : 0));
}

static void after_read(const void *object, size_t size, int order)
{
	bool acquires = (uint16_t)order != __ATOMIC_RELAXED && (uint16_t)order != __ATOMIC_RELEASE;

	if (recording())
		LOG_ON_OBJECT(EVENT_ATOMIC_CALL, object, size, ATOMIC_READS | (acquires ? ATOMIC_ACQUIRES : 0));
}

/* None is claimed, since the change to the object itself is not logged as a write. */
STAND_IN(void, __atomic_load, size_t size, void *object, void *out, int order)
{
	ATOMIC(__atomic_load)(size, object, out, order);
	after_read(object, size, order);
}

STAND_IN(void, __atomic_store, size_t size, void *object, void *value, int order)
{
	before_write(object, size, order);
	ATOMIC(__atomic_store)(size, object, value, order);
}

STAND_IN(void, __atomic_exchange, size_t size, void *object, void *value, void *out, int order)
{
	before_write(object, size, order);
	ATOMIC(__atomic_exchange)(size, object, value, out, order);
	after_read(object, size, order);
}

STAND_IN(bool, __atomic_compare_exchange, size_t size, void *object, void *expected, void *value, int order,
	 int failure_order)
{
	before_write(object, size, order);

	bool swapped = ATOMIC(__atomic_compare_exchange)(size, object, expected, value, order, failure_order);
	after_read(object, size, swapped ? order : failure_order);
	return swapped;
}

#define UPDATE(name, type)                                                                                             \
	STAND_IN(type, name, void *object, type value, int order)                                                      \
	{                                                                                                              \
		before_write(object, sizeof(type), order);                                                             \
		type result = ATOMIC(name)(object, value, order);                                                      \
		after_read(object, sizeof(type), order);                                                               \
		return result;                                                                                         \
	}

#define UPDATES(operation, size, type)                                                                                 \
	UPDATE(__atomic_fetch_##operation##_##size, type)                                                              \
	UPDATE(__atomic_##operation##_fetch_##size, type)

#define SIZED(size, type)                                                                                              \
	STAND_IN(type, __atomic_load_##size, void *object, int order)                                                  \
	{                                                                                                              \
		type result = ATOMIC(__atomic_load_##size)(object, order);                                             \
		after_read(object, size, order);                                                                       \
		return result;                                                                                         \
	}                                                                                                              \
	STAND_IN(void, __atomic_store_##size, void *object, type value, int order)                                     \
	{                                                                                                              \
		before_write(object, size, order);                                                                     \
		ATOMIC(__atomic_store_##size)(object, value, order);                                                   \
	}                                                                                                              \
	STAND_IN(bool, __atomic_compare_exchange_##size, void *object, void *expected, type value, int order,          \
		 int failure_order)                                                                                    \
	{                                                                                                              \
		before_write(object, size, order);                                                                     \
		bool swapped =                                                                                         \
			ATOMIC(__atomic_compare_exchange_##size)(object, expected, value, order, failure_order);       \
		after_read(object, size, swapped ? order : failure_order);                                             \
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
