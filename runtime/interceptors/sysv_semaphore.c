/* System V semaphores. */
#include <sys/sem.h>

#include "runtime/interceptors/interceptor.h"

static uint64_t sysv_name(int set, unsigned short number)
{
	return (uint64_t)(unsigned)set << 16 | number;
}

/* Yields the stamp for the posts among the operations. */
static uint64_t log_sysv_waits(int set, const struct sembuf *operations, size_t count, bool timed)
{
	for (const struct sembuf *operation = operations; operations && operation < operations + count; operation++)
		if (operation->sem_op <= 0)
			LOG_NOW(EVENT_SYSV_WAIT, sysv_name(set, operation->sem_num),
				timed || operation->sem_flg & IPC_NOWAIT ? LOCK_BOUNDED : 0);
	return stamp_now();
}

static void log_sysv_outcome(uint64_t stamp, int set, const struct sembuf *operations, size_t count, int result)
{
	if (!operations)
		return;
	for (const struct sembuf *operation = operations; !result && operation < operations + count; operation++)
		if (operation->sem_op > 0)
			LOG_AT(stamp, EVENT_SYSV_POST, sysv_name(set, operation->sem_num), operation->sem_op);
	for (const struct sembuf *operation = operations; operation < operations + count; operation++)
		if (operation->sem_op <= 0)
			LOG_NOW(result ? EVENT_WAIT_FAILED : EVENT_SYSV_TAKE, sysv_name(set, operation->sem_num),
				-operation->sem_op);
}

#define SEMOP(name, timed, parameters, arguments)                                                                      \
	AROUND(int, name, parameters, arguments, uint64_t stamp = log_sysv_waits(set, operations, count, timed),       \
	       log_sysv_outcome(stamp, set, operations, count, result))

/* clang-format off */
SEMOP(semop, false, (int set, struct sembuf *operations, size_t count), (set, operations, count))
SEMOP(semtimedop, timeout, (int set, struct sembuf *operations, size_t count, const struct timespec *timeout),
      (set, operations, count, timeout))
/* clang-format on */

union semaphore_argument {
	int value;
	struct semid_ds *status;
	unsigned short *values;
};

INTERCEPTOR(int, semctl, int set, int number, int command, union semaphore_argument argument)
{
	if ((command != SETVAL && command != SETALL) || !ENTER(semctl))
		return NEXT(semctl)(set, number, command, argument);

	struct semid_ds status = { 0 };
	uint64_t stamp = stamp_now();
	int result = NEXT(semctl)(set, number, command, argument);

	if (result == 0 && command == SETVAL)
		LOG_AT(stamp, EVENT_SYSV_SET, sysv_name(set, number), argument.value);
	else if (result == 0)
		KEEPING_ERRNO(NEXT(semctl)(set, 0, IPC_STAT, ((union semaphore_argument){ .status = &status })));
	for (size_t i = 0; i < status.sem_nsems; i++)
		LOG_AT(stamp, EVENT_SYSV_SET, sysv_name(set, i), argument.values[i]);
	return result;
}

/* A set that this call is sure to have made starts at zero. */
static void log_new_set(uint64_t stamp, int set, key_t key, int count, int flags)
{
	bool made = key == IPC_PRIVATE || (flags & IPC_CREAT && flags & IPC_EXCL);

	for (int i = 0; set >= 0 && made && i < count; i++)
		LOG_AT(stamp, EVENT_SYSV_SET, sysv_name(set, i), 0);
}

STAMPED(int, semget, (key_t key, int count, int flags), (key, count, flags),
	log_new_set(stamp, result, key, count, flags))
