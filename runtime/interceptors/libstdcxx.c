/* The C++ library: operator new and delete, the guards of static variables, and its own waits. */
#include "runtime/interceptors/heap.h"
#include "runtime/interceptors/interceptor.h"

#define LIBSTDCXX "libstdc++.so.6"
#define CXX(name) NEXT_IN(LIBSTDCXX, name)

/* The real operators call malloc() and free(), which log the block. Each takes at most three words. */
#define NEW_OPERATOR(name)                                                                                             \
	AWAKE_INTERCEPTOR_OF(LIBSTDCXX, void *, name, (size_t size, uintptr_t second, uintptr_t third),                \
			     (size, second, third))                                                                    \
	{                                                                                                              \
		MODEL_CALL(name);                                                                                      \
		return ORIGINAL(name)(size, second, third);                                                            \
	}

/* One operator may call another, which is then not modelled. */
#define DELETE_OPERATOR(name)                                                                                          \
	AWAKE_INTERCEPTOR_OF(LIBSTDCXX, void, name, (void *block, uintptr_t second, uintptr_t third),                  \
			     (block, second, third))                                                                   \
	{                                                                                                              \
		bool outer = freeing_for_caller;                                                                       \
		freeing_for_caller = MODEL_CALL(name) || outer;                                                        \
		ORIGINAL(name)(block, second, third);                                                                  \
		freeing_for_caller = outer;                                                                            \
	}

#define NEW_OPERATORS(prefix)                                                                                          \
	NEW_OPERATOR(prefix)                                                                                           \
	NEW_OPERATOR(prefix##RKSt9nothrow_t)                                                                           \
	NEW_OPERATOR(prefix##St11align_val_t)                                                                          \
	NEW_OPERATOR(prefix##St11align_val_tRKSt9nothrow_t)

#define DELETE_OPERATORS(prefix)                                                                                       \
	DELETE_OPERATOR(prefix)                                                                                        \
	DELETE_OPERATOR(prefix##m)                                                                                     \
	DELETE_OPERATOR(prefix##RKSt9nothrow_t)                                                                        \
	DELETE_OPERATOR(prefix##St11align_val_t)                                                                       \
	DELETE_OPERATOR(prefix##mSt11align_val_t)                                                                      \
	DELETE_OPERATOR(prefix##St11align_val_tRKSt9nothrow_t)

NEW_OPERATORS(_Znwm)
NEW_OPERATORS(_Znam)
DELETE_OPERATORS(_ZdlPv)
DELETE_OPERATORS(_ZdaPv)

/* Prepared code tests the guard with an acquire load of its own, which follows the same release. */
INTERCEPTOR(int, __cxa_guard_acquire, void *guard)
{
	bool recorded = ENTER(__cxa_guard_acquire);
	int must_run = CXX(__cxa_guard_acquire)(guard);

	if (recorded)
		LOG_ON_OBJECT(EVENT_ONCE_PASS, guard);
	return must_run;
}

#define GUARD_END(name)                                                                                                \
	INTERCEPTOR(void, name, void *guard)                                                                           \
	{                                                                                                              \
		if (ENTER(name))                                                                                       \
			LOG_ON_OBJECT(EVENT_ONCE_DONE, guard);                                                         \
		CXX(name)(guard);                                                                                      \
	}

GUARD_END(__cxa_guard_release)
GUARD_END(__cxa_guard_abort)

/* These get their order from the calls that they make into libc. Each takes at most six words. */
#define WAITING(name)                                                                                                  \
	INTERCEPTOR(uintptr_t, name, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e, uintptr_t f)     \
	{                                                                                                              \
		MODEL_CALL(name);                                                                                      \
		return CXX(name)(a, b, c, d, e, f);                                                                    \
	}

/* Those of std::future. */
WAITING(_ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj)
WAITING(_ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE)
WAITING(_ZNSt28__atomic_futex_unsigned_base26_M_futex_wait_until_steadyEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE)

/* Those of std::condition_variable. */
WAITING(_ZNSt18condition_variable10notify_oneEv)
WAITING(_ZNSt18condition_variable10notify_allEv)
