/* What the cases of deadlocks share. It is both C and C++. */
#pragma once

#include <glob.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "support.h"

/* Macros, so that each use waits at its own line. */
#define NEST(outer, inner) NEST_BY(pthread_mutex_lock, outer, pthread_mutex_lock, inner, pthread_mutex_unlock)
#define NEST_BY(take_outer, outer, take_inner, inner, release)                                                         \
	(take_outer(outer), take_inner(inner), release(inner), release(outer))

static inline int is_asleep(pid_t process)
{
	char pattern[64];
	glob_t threads;

	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*/syscall", process);
	if (glob(pattern, 0, NULL, &threads) != 0)
		abort();

	size_t asleep = 0, count = threads.gl_pathc;
	for (size_t i = 0; i < count; i++) {
		FILE *file = fopen(threads.gl_pathv[i], "r");
		char call[16];

		asleep += file && fgets(call, sizeof(call), file) && strtol(call, NULL, 10) == SYS_futex;
		if (file)
			fclose(file);
	}
	globfree(&threads);
	return asleep == count;
}

/* Runs `body` in a child, and sends that a signal once all its threads stay blocked. */
static inline void end_when_hung(void (*body)(void), int number)
{
	pid_t child = fork();

	if (child == 0) {
		body();
		_exit(0);
	}
	for (int looks = 0; looks < 5; looks = is_asleep(child) ? looks + 1 : 0)
		usleep(10000);
	kill(child, number);
	waitpid(child, NULL, 0);
}
