/* The time, as events are stamped with it. */
#pragma once

#include <stdint.h>
#include <time.h>

#define MICROSECOND 1000ll
#define MILLISECOND 1000000ll
#define SECOND 1000000000ll

static inline uint64_t clock_nanoseconds(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * SECOND + time.tv_nsec;
}

static inline uint64_t monotonic_now(void)
{
	return clock_nanoseconds(CLOCK_MONOTONIC);
}
