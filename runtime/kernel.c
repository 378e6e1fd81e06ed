/* The time, the signal mask, and a way to give up. */
#include "runtime/kernel.h"

#include <signal.h>
#include <unistd.h>

#include "runtime/lookup.h"

/* Signals 32 and 33, for cancellation and for setuid in all threads. */
#define LIBC_SIGNALS (3ull << 31)

uint64_t real_time(void)
{
	struct timespec now;

	REAL(clock_gettime)(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ull + now.tv_nsec;
}

uint64_t block_signals(void)
{
	uint64_t all = ~LIBC_SIGNALS, mask = 0;

	KERNEL(rt_sigprocmask, SIG_BLOCK, (long)&all, (long)&mask, sizeof(mask));
	return mask;
}

void restore_signals(uint64_t mask)
{
	KERNEL(rt_sigprocmask, SIG_SETMASK, (long)&mask, 0, sizeof(mask));
}

void die(const char *message)
{
	long length = 0;

	while (message[length])
		length++;
	KERNEL(write, STDERR_FILENO, (long)message, length);
	KERNEL(exit_group, 125);
	__builtin_unreachable();
}
