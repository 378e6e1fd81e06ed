/* Locks on files. */
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"

/* Changing a lock's kind both releases and acquires. Ranges are not told apart. */
#define FILE_LOCKING(name, parameters, arguments, is_lock_call, unlocks)                                               \
	INTERCEPTOR(int, name, UNWRAP parameters)                                                                      \
	{                                                                                                              \
		if (!(is_lock_call) || !ENTER(name))                                                                   \
			return NEXT(name) arguments;                                                                   \
		uint64_t file = file_name_of(fd);                                                                      \
		uint64_t stamp = stamp_now();                                                                          \
		int result = NEXT(name) arguments;                                                                     \
		if (result == 0)                                                                                       \
			LOG_AT(stamp, EVENT_FILE_UNLOCK, file);                                                        \
		if (result == 0 && !(unlocks))                                                                         \
			LOG_NOW(EVENT_FILE_LOCK, file);                                                                \
		return result;                                                                                         \
	}

static bool sets_lock(int command)
{
	return command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK || command == F_OFD_SETLKW;
}

/* clang-format off */
FILE_LOCKING(flock, (int fd, int operation), (fd, operation), true, operation & LOCK_UN)
FILE_LOCKING(lockf, (int fd, int command, off_t size), (fd, command, size), command != F_TEST, command == F_ULOCK)
FILE_LOCKING(lockf64, (int fd, int command, off_t size), (fd, command, size), command != F_TEST, command == F_ULOCK)
FILE_LOCKING(fcntl, (int fd, int command, struct flock *lock), (fd, command, lock), sets_lock(command),
	     lock->l_type == F_UNLCK)
FILE_LOCKING(fcntl64, (int fd, int command, struct flock *lock), (fd, command, lock), sets_lock(command),
	     lock->l_type == F_UNLCK)
/* clang-format on */
