/* Clocks, calendars and sleeping. None of them orders anything. */
#include <errno.h>
#include <sys/time.h>
#include <sys/times.h>
#include <time.h>

#include "runtime/interceptors/interceptor.h"

#define SLEEPS(name) WORDS(name, note_blocked())

/* clang-format off */
SLEEPS(sleep) SLEEPS(usleep) SLEEPS(pause) SLEEPS(sched_yield) SLEEPS(thrd_yield) SLEEPS(sigsuspend)
WORDS(nanosleep, note_blocked(), WRITES_IF(!SUCCEEDED && errno == EINTR, (struct timespec *)second))
WORDS(thrd_sleep, note_blocked(), WRITES_IF((int)result == -1, (struct timespec *)second))
WORDS(clock_nanosleep, note_blocked(),
      WRITES_IF((int)result == EINTR && !((uintptr_t)second & TIMER_ABSTIME), (struct timespec *)fourth))

FILLS(clock_gettime, second, struct timespec) FILLS(clock_getres, second, struct timespec)
FILLS(gettimeofday, first, struct timeval) FILLS(setitimer, third, struct itimerval)
QUIET(alarm) QUIET(clock)
WORDS(time, WRITES((time_t *)first))
WORDS(times, WRITES_IF(result != -1, (struct tms *)first))
WORDS(timespec_get, WRITES_IF((int)result, (struct timespec *)first))

MODEL(double, difftime, (time_t end, time_t start), (end, start), )
WORDS(mktime, READS((struct tm *)first), WRITES((struct tm *)first))
WORDS(gmtime_r, READS((time_t *)first), WRITES((struct tm *)result))
WORDS(localtime_r, READS((time_t *)first), WRITES((struct tm *)result))
WORDS(strftime, reads_string(third), READS((struct tm *)fourth), writes(first, result ? result + 1 : 0))
	/* clang-format on */
