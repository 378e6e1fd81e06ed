/* The futexes that programs and libraries call themselves. */
#include <linux/futex.h>
#include <sys/syscall.h>

#include "runtime/interceptors/interceptor.h"

static void log_wakes(int command, long word, long other_word)
{
	if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET || command == FUTEX_WAKE_OP ||
	    command == FUTEX_UNLOCK_PI || command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE ||
	    command == FUTEX_CMP_REQUEUE_PI)
		LOG_NOW(EVENT_FUTEX_WAKE, word);
	if (command == FUTEX_WAKE_OP)
		LOG_NOW(EVENT_FUTEX_WAKE, other_word);
}

static bool is_wait(int command)
{
	return command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET || command == FUTEX_LOCK_PI ||
	       command == FUTEX_LOCK_PI2 || command == FUTEX_TRYLOCK_PI || command == FUTEX_WAIT_REQUEUE_PI;
}

/* The system call is made inside libc, where the kernel's probes leave futexes out. */
INTERCEPTOR(long, syscall, long number, long a, long b, long c, long d, long e, long f)
{
	if (number == SYS_gettid)
		MODEL_CALL(syscall);
	if (number != SYS_futex || !recording())
		return NEXT(syscall)(number, a, b, c, d, e, f);

	int command = (int)b & FUTEX_CMD_MASK;
	if (command == FUTEX_WAIT || command == FUTEX_WAKE || command == FUTEX_WAIT_BITSET ||
	    command == FUTEX_WAKE_BITSET)
		MODEL_CALL(syscall);
	log_wakes(command, a, e);

	long result = NEXT(syscall)(number, a, b, c, d, e, f);
	note_blocked();
	if (result == 0 && is_wait(command))
		LOG_NOW(EVENT_FUTEX_WAIT, a);
	return result;
}
