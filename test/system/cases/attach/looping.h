/* For programs that are attached to. */
#pragma once

#include <poll.h>

#include "support.h"

static inline int input_is_open(void)
{
	struct pollfd input = { 0, POLLIN, 0 };

	return poll(&input, 1, 0) <= 0;
}

static inline void *repeat_step(void *step)
{
	for (;; usleep(300))
		((void (*)(void))step)();
	return NULL;
}

static inline void repeat_in_thread(void (*step)(void))
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, repeat_step, (void *)step) != 0)
		abort();
}

/* Calls each function over and over in a thread of its own. The process ends when its input does. */
__attribute__((noreturn)) static inline void repeat(void (*first)(void), void (*second)(void))
{
	repeat_in_thread(first);
	repeat_in_thread(second);
	puts("ready");
	fflush(stdout);
	while (getchar() != EOF)
		;
	_exit(0);
}
