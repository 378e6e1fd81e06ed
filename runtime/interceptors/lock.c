/* Mutexes, read-write locks, spinlocks and condition variables, of POSIX and of C11. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <threads.h>

#include "runtime/interceptors/interceptor.h"

/* Each kind of lock has these three events in a row. */
#define WAIT_EVENT(lock_event) ((lock_event) - 1)
_Static_assert(EVENT_MUTEX_WAIT == WAIT_EVENT(EVENT_MUTEX_LOCK) && EVENT_RWLOCK_WAIT == WAIT_EVENT(EVENT_RWLOCK_LOCK) &&
		       EVENT_SPIN_WAIT == WAIT_EVENT(EVENT_SPIN_LOCK),
	       "a wait comes just before its lock");

/* glibc's bits in a mutex's kind for robustness, priority inheritance and priority protection. */
#define UNUSUAL_MUTEX_KINDS 0x70

typedef int lock_function(void *lock);

static inline bool log_if_locked(enum event_kind kind, void *lock, enum lock_flags flags, int error)
{
	if (error == 0 && kind == EVENT_MUTEX_LOCK && !flags)
		log_mutex_lock(lock);
	else if (error == 0)
		log_event(EVENT_OF(kind, lock, flags), STAMP_AFTER_OBJECT);
	else if (error == EOWNERDEAD)
		LOG_NOW(kind, lock, flags | LOCK_RECOVERED);
	return error == 0 || error == EOWNERDEAD;
}

static int wait_for_lock(enum event_kind kind, void *lock, enum lock_flags flags, lock_function *take)
{
	log_event(EVENT_OF(WAIT_EVENT(kind), lock, flags), STAMP_BY_OBJECT_AND_TIME);

	int error = take(lock);
	note_blocked();
	if (!log_if_locked(kind, lock, flags, error))
		LOG_ON_OBJECT(EVENT_WAIT_FAILED, lock);
	return error;
}

/* A failed try has side effects on the unusual kinds: it can leave an unrecoverable mutex locked. */
static bool may_try(enum event_kind kind, const pthread_mutex_t *mutex)
{
	return kind != EVENT_MUTEX_LOCK ||
	       !(__atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED) & UNUSUAL_MUTEX_KINDS);
}

/* The blocking call tries first, so that a lock that is free costs one event. */
#define LOCK_FUNCTIONS(name, try_name, kind, flags)                                                                    \
	ACQUIRING(int, try_name, (void *lock), (lock), log_if_locked(kind, lock, (flags) | LOCK_BOUNDED, result))      \
	AWAKE_INTERCEPTOR(int, name, (void *lock), (lock))                                                             \
	{                                                                                                              \
		if (!ENTER(name))                                                                                      \
			return ORIGINAL(name)(lock);                                                                   \
		if (may_try(kind, lock) && log_if_locked(kind, lock, flags, ORIGINAL(try_name)(lock)))                 \
			return 0;                                                                                      \
		return wait_for_lock(kind, lock, flags, ORIGINAL(name));                                               \
	}

#define TIMED_LOCK(name, kind, flags)                                                                                  \
	ACQUIRING(int, name, (void *lock, const struct timespec *until), (lock, until), note_blocked(),                \
		  log_if_locked(kind, lock, (flags) | LOCK_BOUNDED, result))

#define CLOCKED_LOCK(name, kind, flags)                                                                                \
	ACQUIRING(int, name, (void *lock, clockid_t clock, const struct timespec *until), (lock, clock, until),        \
		  note_blocked(), log_if_locked(kind, lock, (flags) | LOCK_BOUNDED, result))

/* Logged first: afterwards the next owner could log its lock before this. */
#define UNLOCK(name, kind) RELEASING(int, name, (void *lock), (lock), LOG_ON_OBJECT(kind, lock))

static void log_init(bool modelled, void *object, size_t size, int error)
{
	if (error)
		return;
	LOG_ON_OBJECT(EVENT_INIT, object);
	if (modelled)
		writes(object, size);
}

static void log_destroy(void *object, int error)
{
	if (!error)
		LOG_ON_OBJECT(EVENT_DESTROY, object);
}

#define INIT(name, type, option_type)                                                                                  \
	ACQUIRING(int, name, (void *object, option_type option), (object, option),                                     \
		  log_init(modelled, object, sizeof(type), result))
#define DESTROY(name) ACQUIRING(int, name, (void *object), (object), log_destroy(object, result))

/* clang-format off */
INIT(pthread_mutex_init, pthread_mutex_t, const void *)
DESTROY(pthread_mutex_destroy)
LOCK_FUNCTIONS(pthread_mutex_lock, pthread_mutex_trylock, EVENT_MUTEX_LOCK, 0)
TIMED_LOCK(pthread_mutex_timedlock, EVENT_MUTEX_LOCK, 0)
CLOCKED_LOCK(pthread_mutex_clocklock, EVENT_MUTEX_LOCK, 0)
RELEASING(int, pthread_mutex_unlock, (void *lock), (lock), log_mutex_unlock(lock))

INIT(mtx_init, mtx_t, int)
RELEASING(void, mtx_destroy, (void *lock), (lock), log_destroy(lock, 0))
LOCK_FUNCTIONS(mtx_lock, mtx_trylock, EVENT_MUTEX_LOCK, 0)
TIMED_LOCK(mtx_timedlock, EVENT_MUTEX_LOCK, 0)
UNLOCK(mtx_unlock, EVENT_MUTEX_UNLOCK)

INIT(pthread_rwlock_init, pthread_rwlock_t, const void *)
DESTROY(pthread_rwlock_destroy)
LOCK_FUNCTIONS(pthread_rwlock_rdlock, pthread_rwlock_tryrdlock, EVENT_RWLOCK_LOCK, LOCK_SHARED)
LOCK_FUNCTIONS(pthread_rwlock_wrlock, pthread_rwlock_trywrlock, EVENT_RWLOCK_LOCK, 0)
TIMED_LOCK(pthread_rwlock_timedrdlock, EVENT_RWLOCK_LOCK, LOCK_SHARED)
TIMED_LOCK(pthread_rwlock_timedwrlock, EVENT_RWLOCK_LOCK, 0)
CLOCKED_LOCK(pthread_rwlock_clockrdlock, EVENT_RWLOCK_LOCK, LOCK_SHARED)
CLOCKED_LOCK(pthread_rwlock_clockwrlock, EVENT_RWLOCK_LOCK, 0)
UNLOCK(pthread_rwlock_unlock, EVENT_RWLOCK_UNLOCK)

INIT(pthread_spin_init, pthread_spinlock_t, int)
DESTROY(pthread_spin_destroy)
LOCK_FUNCTIONS(pthread_spin_lock, pthread_spin_trylock, EVENT_SPIN_LOCK, 0)
UNLOCK(pthread_spin_unlock, EVENT_SPIN_UNLOCK)

DESTROY(pthread_barrier_destroy)
DESTROY(sem_destroy)

/* The lock that stdio takes for itself orders nothing of the program's. The one that the program asks for does. */
ACQUIRING(int, ftrylockfile, (FILE *stream), (stream),
	  log_if_locked(EVENT_MUTEX_LOCK, stream, LOCK_BOUNDED, result ? EBUSY : 0))
RELEASING(void, funlockfile, (FILE *stream), (stream), LOG_ON_OBJECT(EVENT_MUTEX_UNLOCK, stream))

INIT(pthread_cond_init, pthread_cond_t, const void *)
DESTROY(pthread_cond_destroy)
ACQUIRING(int, cnd_init, (cnd_t *condition), (condition), log_init(modelled, condition, sizeof(*condition), result))
RELEASING(void, cnd_destroy, (void *condition), (condition), log_destroy(condition, 0))

#define SIGNAL(name, all) \
	RELEASING(int, name, (void *condition), (condition), LOG_ON_OBJECT(EVENT_CONDITION_SIGNAL, condition, all))

SIGNAL(pthread_cond_signal, false)
SIGNAL(pthread_cond_broadcast, true)
SIGNAL(cnd_signal, false)
SIGNAL(cnd_broadcast, true)
/* clang-format on */

INTERCEPTOR(void, flockfile, FILE *stream)
{
	if (!ENTER(flockfile)) {
		NEXT(flockfile)(stream);
		return;
	}
	if (NEXT(ftrylockfile)(stream)) {
		log_event(EVENT_OF(EVENT_MUTEX_WAIT, stream), STAMP_BY_OBJECT_AND_TIME);
		NEXT(flockfile)(stream);
		note_blocked();
	}
	LOG_ON_OBJECT(EVENT_MUTEX_LOCK, stream);
}

struct condition_wait {
	void *condition;
	void *mutex;
	int error; /* ECANCELED until the call returns */
};

static void begin_condition_wait(const struct condition_wait *wait, enum lock_flags flags)
{
	LOG_ON_OBJECT(EVENT_CONDITION_WAIT, wait->condition, flags);
	LOG_ON_OBJECT(EVENT_MUTEX_UNLOCK, wait->mutex);
}

/* A thread that is cancelled or timed out has the mutex again too. */
static void end_condition_wait(void *argument)
{
	const struct condition_wait *wait = argument;

	note_blocked();
	LOG_ON_OBJECT(wait->error ? EVENT_WAIT_FAILED : EVENT_CONDITION_WAKE, wait->condition);
	if (wait->error != EPERM && wait->error != ENOTRECOVERABLE)
		log_if_locked(EVENT_MUTEX_LOCK, wait->mutex, 0, wait->error == EOWNERDEAD ? EOWNERDEAD : 0);
}

#define CONDITION_WAIT(name, flags, parameters, arguments)                                                             \
	INTERCEPTOR(int, name, UNWRAP parameters)                                                                      \
	{                                                                                                              \
		if (!ENTER(name))                                                                                      \
			return NEXT(name) arguments;                                                                   \
		struct condition_wait wait = { condition, mutex, ECANCELED };                                          \
		begin_condition_wait(&wait, flags);                                                                    \
		pthread_cleanup_push(end_condition_wait, &wait);                                                       \
		wait.error = NEXT(name) arguments;                                                                     \
		pthread_cleanup_pop(true);                                                                             \
		return wait.error;                                                                                     \
	}

/* clang-format off */
CONDITION_WAIT(pthread_cond_wait, 0, (void *condition, void *mutex), (condition, mutex))
CONDITION_WAIT(cnd_wait, 0, (void *condition, void *mutex), (condition, mutex))
CONDITION_WAIT(pthread_cond_timedwait, LOCK_BOUNDED, (void *condition, void *mutex, const struct timespec *until),
	       (condition, mutex, until))
CONDITION_WAIT(cnd_timedwait, LOCK_BOUNDED, (void *condition, void *mutex, const struct timespec *until),
	       (condition, mutex, until))
CONDITION_WAIT(pthread_cond_clockwait, LOCK_BOUNDED,
	       (void *condition, void *mutex, clockid_t clock, const struct timespec *until),
	       (condition, mutex, clock, until))
/* clang-format on */
