/* POSIX semaphores, and barriers. */
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/interceptors/mapping.h"

static void log_counted_init(enum event_kind kind, void *object, unsigned count, size_t written, int error)
{
	if (error)
		return;
	LOG_ON_OBJECT(kind, object, count);
	writes(object, written);
}

static void log_if_taken(sem_t *semaphore, int result)
{
	if (result == 0)
		LOG_ON_OBJECT(EVENT_SEMAPHORE_TAKE, semaphore);
}

/* clang-format off */
ACQUIRING(int, sem_init, (sem_t *semaphore, int shared, unsigned value), (semaphore, shared, value),
	  log_counted_init(EVENT_SEMAPHORE_INIT, semaphore, value, modelled ? sizeof(*semaphore) : 0, result))
RELEASING(int, sem_post, (sem_t *semaphore), (semaphore), LOG_ON_OBJECT(EVENT_SEMAPHORE_POST, semaphore))
ACQUIRING(int, sem_trywait, (sem_t *semaphore), (semaphore), log_if_taken(semaphore, result))
ACQUIRING(int, sem_timedwait, (sem_t *semaphore, const struct timespec *until), (semaphore, until),
	  note_blocked(), log_if_taken(semaphore, result))
ACQUIRING(int, sem_clockwait, (sem_t *semaphore, clockid_t clock, const struct timespec *until),
	  (semaphore, clock, until), note_blocked(), log_if_taken(semaphore, result))
MODEL(int, sem_getvalue, (sem_t *semaphore, int *value), (semaphore, value), WRITES_IF(!result, value))
ACQUIRING(int, pthread_barrier_init, (pthread_barrier_t *barrier, const void *options, unsigned count),
	  (barrier, options, count),
	  log_counted_init(EVENT_BARRIER_INIT, barrier, count, modelled ? sizeof(*barrier) : 0, result))
AROUND(int, pthread_barrier_wait, (pthread_barrier_t *barrier), (barrier), LOG_ON_OBJECT(EVENT_BARRIER_WAIT, barrier),
       note_blocked(), LOG_ON_OBJECT(EVENT_BARRIER_LEAVE, barrier))
/* clang-format on */

INTERCEPTOR(int, sem_wait, sem_t *semaphore)
{
	if (!ENTER(sem_wait))
		return NEXT(sem_wait)(semaphore);

	/* This is a cancellation point even when it need not block, and a try is not. */
	pthread_testcancel();

	int result = KEEPING_ERRNO(NEXT(sem_trywait)(semaphore));
	if (result) {
		LOG_ON_OBJECT(EVENT_SEMAPHORE_WAIT, semaphore);
		result = NEXT(sem_wait)(semaphore);
		note_blocked();
	}
	LOG_ON_OBJECT(result ? EVENT_WAIT_FAILED : EVENT_SEMAPHORE_TAKE, semaphore);
	return result;
}

/* glibc maps a named semaphore from a file, with no call that could be intercepted. */
static void log_named_mapping(uint64_t stamp, sem_t *semaphore, const char *name)
{
	char path[sizeof("/dev/shm/sem.") + NAME_MAX] = "/dev/shm/sem.";

	while (*name == '/')
		name++;
	REAL(strncat)(path, name, NAME_MAX);

	struct shared_object file = shared_file(AT_FDCWD, path);
	LOG_AT(stamp, EVENT_MAP_SHARED, semaphore, sizeof(*semaphore), file.device, file.inode);
}

INTERCEPTOR(sem_t *, sem_open, const char *name, int flags, mode_t mode, unsigned value)
{
	if (!ENTER(sem_open))
		return NEXT(sem_open)(name, flags, mode, value);

	/* Only an exclusive open tells whether this call made the semaphore, and so gave it its value. */
	uint64_t stamp = stamp_now();
	sem_t *made = flags & O_CREAT ? KEEPING_ERRNO(NEXT(sem_open)(name, flags | O_EXCL, mode, value)) : SEM_FAILED;
	sem_t *semaphore = made;

	if (made == SEM_FAILED) {
		semaphore = NEXT(sem_open)(name, flags, mode, value);
		stamp = stamp_now();
	}
	if (semaphore != SEM_FAILED)
		log_named_mapping(stamp, semaphore, name);
	if (made != SEM_FAILED)
		LOG_AT(stamp, EVENT_SEMAPHORE_INIT, semaphore, value);
	return semaphore;
}

/* A semaphore that was opened twice stays mapped until it has been closed twice. */
static void log_closed(uint64_t stamp, sem_t *semaphore, int result)
{
	unsigned char resident;

	if (result == 0 && KEEPING_ERRNO(mincore(semaphore, sizeof(*semaphore), &resident)))
		LOG_AT(stamp, EVENT_UNMAP, semaphore, sizeof(*semaphore));
}

STAMPED(int, sem_close, (void *semaphore), (semaphore), log_closed(stamp, semaphore, result))
