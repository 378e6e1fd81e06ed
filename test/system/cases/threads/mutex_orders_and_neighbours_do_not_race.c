/* Plain, tried and timed locks all order. The bytes that each thread keeps to itself share a word. */
//> kernel futex
#include <time.h>

#include "support.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long tickets;
static unsigned char sold[2];

static void sell(int window)
{
	tickets++; //@ sale
	pthread_mutex_unlock(&lock);
	sold[window]++;
}

static void patient(void)
{
	stage_await(1);
	stage_enter(2);
	for (int i = 0; i < 1000; i++) {
		pthread_mutex_lock(&lock);
		sell(0);
	}
}

static void hasty(void)
{
	struct timespec deadline = { .tv_sec = time(NULL) + 3600 };

	pthread_mutex_lock(&lock);
	stage_enter(1);
	stage_await(2);
	usleep(20000);
	sell(1);
	for (int i = 1; i < 1000; i++) {
		if (pthread_mutex_trylock(&lock) != 0 || (i % 2 && pthread_mutex_unlock(&lock) == 0))
			pthread_mutex_timedlock(&lock, &deadline);
		sell(1);
	}
}

int main(void)
{
	in_parallel(patient, hasty);
	//> history tickets: sale=1 sale=1000 sale=2000 !sale=2001
	SHOW("%ld", tickets);
	SHOW("%d", sold[0] + sold[1]);
}
