/* Clocks, calendars and sleeping. None of them orders anything. */
#include <errno.h>
#include <sys/time.h>
#include <sys/times.h>
#include <time.h>

#include "runtime/interceptors/interceptor.h"

#define SLEEPS(name) MODEL_UNTYPED(name, note_blocked())

/* clang-format off */
SLEEPS(sleep) SLEEPS(usleep) SLEEPS(pause) SLEEPS(sched_yield) SLEEPS(thrd_yield) SLEEPS(sigsuspend)
MODEL_UNTYPED(nanosleep, note_blocked(), WRITES_IF(!SUCCEEDED && errno == EINTR, (struct timespec *)second))
MODEL_UNTYPED(thrd_sleep, note_blocked(), WRITES_IF((int)result == -1, (struct timespec *)second))
MODEL_UNTYPED(clock_nanosleep, note_blocked(),
      WRITES_IF((int)result == EINTR && !((uintptr_t)second & TIMER_ABSTIME), (struct timespec *)fourth))

FILLS(clock_gettime, second, struct timespec) FILLS(clock_getres, second, struct timespec)
FILLS(gettimeofday, first, struct timeval) FILLS(setitimer, third, struct itimerval)
QUIET(alarm) QUIET(clock)
MODEL_UNTYPED(time, WRITES((time_t *)first))
MODEL_UNTYPED(times, WRITES_IF(result != -1, (struct tms *)first))
MODEL_UNTYPED(timespec_get, WRITES_IF((int)result, (struct timespec *)first))

MODEL(double, difftime, (time_t end, time_t start), (end, start), )
MODEL_UNTYPED(mktime, READS((struct tm *)first), WRITES((struct tm *)first))
MODEL_UNTYPED(gmtime_r, READS((time_t *)first), WRITES((struct tm *)result))
MODEL_UNTYPED(localtime_r, READS((time_t *)first), WRITES((struct tm *)result))
MODEL_UNTYPED(strftime, reads_string(third), READS((struct tm *)fourth), writes(first, result ? result + 1 : 0))
	/* clang-format on */
