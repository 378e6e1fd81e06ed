/* ThreadSanitizer's annotation functions, so that code which describes its own synchronisation still does. */
#include <pthread.h>

#include "runtime/interceptors/interceptor.h"

/* The flags of the __tsan_mutex functions, from <sanitizer/tsan_interface.h>. */
enum {
	TSAN_READ_LOCK = 1 << 3,
	TSAN_TRY_LOCK = 1 << 4,
	TSAN_TRY_FAILED = 1 << 5
};

#define ALL_ACCESSES (ATOMIC_READS | ATOMIC_WRITES)

#define ANNOTATION(name, parameters, ...)                                                                              \
	INTERCEPTOR(void, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (ENTER(name)) {                                                                                     \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
	}

/* The older annotations begin with their place in the source. */
#define PLACE __attribute__((unused)) const char *file, __attribute__((unused)) int line

static void ignore(enum atomic_flags accesses)
{
	LOG_ON_OBJECT(EVENT_IGNORE_BEGIN, 0, accesses);
}

static void stop_ignoring(enum atomic_flags accesses)
{
	LOG_ON_OBJECT(EVENT_IGNORE_END, 0, accesses);
}

static enum lock_flags lock_flags_of(unsigned flags)
{
	return (flags & TSAN_READ_LOCK ? LOCK_SHARED : 0) | (flags & TSAN_TRY_LOCK ? LOCK_BOUNDED : 0);
}

static void before_lock(void *lock, unsigned flags)
{
	if (!(flags & TSAN_TRY_LOCK))
		LOG_ON_OBJECT(EVENT_RWLOCK_WAIT, lock, lock_flags_of(flags));
	ignore(ALL_ACCESSES);
}

static void after_lock(void *lock, unsigned flags)
{
	stop_ignoring(ALL_ACCESSES);
	if (!(flags & TSAN_TRY_FAILED))
		LOG_ON_OBJECT(EVENT_RWLOCK_LOCK, lock, lock_flags_of(flags));
}

/* It returns the levels of recursion to restore, which is for __tsan_mutex_post_lock() alone. */
INTERCEPTOR(int, __tsan_mutex_pre_unlock, void *lock)
{
	if (ENTER(__tsan_mutex_pre_unlock)) {
		LOG_ON_OBJECT(EVENT_RWLOCK_UNLOCK, lock);
		ignore(ALL_ACCESSES);
	}
	return 1;
}

/* clang-format off */
ANNOTATION(__tsan_acquire, (void *object), LOG_ON_OBJECT(EVENT_ACQUIRE, object))
ANNOTATION(__tsan_release, (void *object), LOG_ON_OBJECT(EVENT_RELEASE, object))
ANNOTATION(__tsan_ignore_thread_begin, (void), ignore(ALL_ACCESSES))
ANNOTATION(__tsan_ignore_thread_end, (void), stop_ignoring(ALL_ACCESSES))
ANNOTATION(__tsan_mutex_create, (void *lock), LOG_ON_OBJECT(EVENT_INIT, lock))
ANNOTATION(__tsan_mutex_destroy, (void *lock), LOG_ON_OBJECT(EVENT_DESTROY, lock))
ANNOTATION(__tsan_mutex_pre_lock, (void *lock, unsigned flags), before_lock(lock, flags))
ANNOTATION(__tsan_mutex_post_lock, (void *lock, unsigned flags), after_lock(lock, flags))
ANNOTATION(__tsan_mutex_post_unlock, (void), stop_ignoring(ALL_ACCESSES))
ANNOTATION(__tsan_mutex_pre_signal, (void), ignore(ALL_ACCESSES))
ANNOTATION(__tsan_mutex_post_signal, (void), stop_ignoring(ALL_ACCESSES))
ANNOTATION(__tsan_mutex_pre_divert, (void), stop_ignoring(ALL_ACCESSES))
ANNOTATION(__tsan_mutex_post_divert, (void), ignore(ALL_ACCESSES))

ANNOTATION(AnnotateHappensBefore, (PLACE, void *object), LOG_ON_OBJECT(EVENT_RELEASE, object))
ANNOTATION(AnnotateHappensAfter, (PLACE, void *object), LOG_ON_OBJECT(EVENT_ACQUIRE, object))
ANNOTATION(WTFAnnotateHappensBefore, (PLACE, void *object), LOG_ON_OBJECT(EVENT_RELEASE, object))
ANNOTATION(WTFAnnotateHappensAfter, (PLACE, void *object), LOG_ON_OBJECT(EVENT_ACQUIRE, object))
ANNOTATION(AnnotateRWLockCreate, (PLACE, void *lock), LOG_ON_OBJECT(EVENT_INIT, lock))
ANNOTATION(AnnotateRWLockDestroy, (PLACE, void *lock), LOG_ON_OBJECT(EVENT_DESTROY, lock))
ANNOTATION(AnnotateRWLockAcquired, (PLACE, void *lock, int exclusive),
	   LOG_ON_OBJECT(EVENT_RWLOCK_LOCK, lock, exclusive ? 0 : LOCK_SHARED))
ANNOTATION(AnnotateRWLockReleased, (PLACE, void *lock), LOG_ON_OBJECT(EVENT_RWLOCK_UNLOCK, lock))
ANNOTATION(AnnotateBenignRace, (PLACE, void *start), LOG_NOW(EVENT_BENIGN, start, 1))
ANNOTATION(AnnotateBenignRaceSized, (PLACE, void *start, size_t size), LOG_NOW(EVENT_BENIGN, start, size))
ANNOTATION(WTFAnnotateBenignRaceSized, (PLACE, void *start, size_t size), LOG_NOW(EVENT_BENIGN, start, size))
ANNOTATION(AnnotateIgnoreReadsBegin, (void), ignore(ATOMIC_READS))
ANNOTATION(AnnotateIgnoreReadsEnd, (void), stop_ignoring(ATOMIC_READS))
ANNOTATION(AnnotateIgnoreWritesBegin, (void), ignore(ATOMIC_WRITES))
ANNOTATION(AnnotateIgnoreWritesEnd, (void), stop_ignoring(ATOMIC_WRITES))
ANNOTATION(AnnotateThreadName, (PLACE, const char *name), log_thread_name(REAL(pthread_self)(), name))

/* ThreadSanitizer does nothing for these either. */
ANNOTATION(AnnotateRWLockCreateStatic, (void), )
ANNOTATION(AnnotateCondVarSignal, (void), )
ANNOTATION(AnnotateCondVarSignalAll, (void), )
ANNOTATION(AnnotateCondVarWait, (void), )
ANNOTATION(AnnotateMutexIsUsedAsCondVar, (void), )
ANNOTATION(AnnotateMutexIsNotPHB, (void), )
ANNOTATION(AnnotateNewMemory, (void), )
ANNOTATION(AnnotatePublishMemoryRange, (void), )
ANNOTATION(AnnotateUnpublishMemoryRange, (void), )
ANNOTATION(AnnotateTraceMemory, (void), )
ANNOTATION(AnnotateFlushState, (void), )
ANNOTATION(AnnotateNoOp, (void), )
ANNOTATION(AnnotateEnableRaceDetection, (void), )
ANNOTATION(AnnotateMemoryIsInitialized, (void), )
ANNOTATION(AnnotateMemoryIsUninitialized, (void), )

/* Synchronisation that is not ignored can only add order. */
ANNOTATION(AnnotateIgnoreSyncBegin, (void), )
ANNOTATION(AnnotateIgnoreSyncEnd, (void), )
/* clang-format on */
