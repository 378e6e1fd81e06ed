/* What the cases share. It is both C and C++. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/*
 * Prints a value, and so has the test check that `ppdctl print` gives the same here. Use "%a" for a double.
 * Only one thread may run the line.
 */
#define SHOW(format, expression) printf("show %d %s is " format "\n", __LINE__, #expression, expression)

static inline void *call_body(void *body)
{
	((void (*)(void))body)();
	return NULL;
}

static inline pthread_t start(void (*body)(void))
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, call_body, (void *)body) != 0)
		abort();
	return thread;
}

static inline void in_parallel(void (*first)(void), void (*second)(void))
{
	pthread_t one = start(first), other = start(second);

	pthread_join(one, NULL);
	pthread_join(other, NULL);
}

/* Stages fix the schedule. Their atomics are relaxed, so in a case without fences they order nothing. */
static int stage;

static inline void stage_enter(int number)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	__atomic_store_n(&stage, number, __ATOMIC_RELAXED);
}

static inline void stage_await(int number)
{
	while (__atomic_load_n(&stage, __ATOMIC_RELAXED) < number)
		usleep(100);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}
