/* The order from a signal's sender, or whoever sets a timer, to its taker; and sets of signals. */
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "runtime/interceptors/interceptor.h"

/* Signal 0 only asks whether the target exists. */
static void log_signal(int number, pid_t pid, uintptr_t thread)
{
	if (number)
		LOG_NOW(EVENT_SIGNAL_SEND, number, pid > 0 ? pid : 0, thread);
}

static void log_taken(bool modelled, int number, siginfo_t *details)
{
	if (number <= 0)
		return;
	LOG_NOW(EVENT_SIGNAL_TAKE, number);
	WRITES_IF(modelled, details);
}

/* clang-format off */
RELEASING(int, kill, (pid_t pid, int number), (pid, number), log_signal(number, pid, 0))
RELEASING(int, killpg, (pid_t group, int number), (group, number), log_signal(number, 0, 0))
RELEASING(int, tgkill, (pid_t pid, pid_t tid, int number), (pid, tid, number), log_signal(number, pid, 0))
RELEASING(int, sigqueue, (pid_t pid, int number, union sigval value), (pid, number, value), log_signal(number, pid, 0))
RELEASING(int, pthread_kill, (uintptr_t thread, int number), (thread, number),
	  log_signal(number, REAL(getpid)(), thread))
RELEASING(int, pthread_sigqueue, (uintptr_t thread, int number, union sigval value), (thread, number, value),
	  log_signal(number, REAL(getpid)(), thread))
ACQUIRING(int, sigwait, (const sigset_t *set, int *number), (set, number),
	  log_taken(false, result ? 0 : *number, NULL), WRITES_IF(modelled && !result, number))
ACQUIRING(int, sigwaitinfo, (const sigset_t *set, siginfo_t *details), (set, details),
	  log_taken(modelled, result, details))
ACQUIRING(int, sigtimedwait, (const sigset_t *set, siginfo_t *details, const struct timespec *timeout),
	  (set, details, timeout), log_taken(modelled, result, details))
/* clang-format on */

/* A thread that libc starts to run a notification follows the releases to address 0. */
INTERCEPTOR(int, timer_settime, void *timer, int options, const struct itimerspec *next, struct itimerspec *last)
{
	if (!recording())
		return NEXT(timer_settime)(timer, options, next, last);

	bool modelled = MODEL_CALL(timer_settime);
	LOG_NOW(EVENT_RELEASE, 0);

	int result = NEXT(timer_settime)(timer, options, next, last);
	WRITES_IF(modelled && !result, last);
	return result;
}

/* clang-format off */
QUIET(sigismember)
FILLS(sigemptyset, first, sigset_t) FILLS(sigfillset, first, sigset_t)
	/* clang-format on */
