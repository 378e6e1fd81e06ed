/* The C++ library: operator new and delete, the guards of static variables, and its own waits. */
#define INTERCEPTED_LIBRARY "libstdc++.so.6"
#include "runtime/interceptors/heap.h"
#include "runtime/interceptors/interceptor.h"

/* The real operators call malloc() and free(), which log the block. Each takes at most three words. */
#define NEW_OPERATOR(name)                                                                                             \
	MODEL_BEFORE(void *, name, (size_t size, uintptr_t second, uintptr_t third), (size, second, third), )

/* One operator may call another, which is then not modelled. */
#define DELETE_OPERATOR(name)                                                                                          \
	AWAKE_INTERCEPTOR(void, name, (void *block, uintptr_t second, uintptr_t third), (block, second, third))        \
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
ACQUIRING(int, __cxa_guard_acquire, (void *guard), (guard), LOG_ON_OBJECT(EVENT_ONCE_PASS, guard))
RELEASING(void, __cxa_guard_release, (void *guard), (guard), LOG_ON_OBJECT(EVENT_ONCE_DONE, guard))
RELEASING(void, __cxa_guard_abort, (void *guard), (guard), LOG_ON_OBJECT(EVENT_ONCE_DONE, guard))

/* The waits of std::future and std::condition_variable get their order from the calls that they make into libc. */
QUIET(_ZNSt28__atomic_futex_unsigned_base19_M_futex_notify_allEPj)
QUIET(_ZNSt28__atomic_futex_unsigned_base19_M_futex_wait_untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE)
QUIET(_ZNSt28__atomic_futex_unsigned_base26_M_futex_wait_until_steadyEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_ILl1ELl1000000000EEEE)
QUIET(_ZNSt18condition_variable10notify_oneEv)
QUIET(_ZNSt18condition_variable10notify_allEv)
