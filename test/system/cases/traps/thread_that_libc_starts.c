/* A timer's thread does not come from pthread_create(), and begins with its creator's GS base. */
#include <time.h>

#include "support.h"

static sem_t done;
static long ticked;

static long churn(volatile long *cell)
{
	for (int i = 0; i < 100000; i++)
		*cell += i % 3;
	return *cell;
}

static void on_timer(union sigval value)
{
	long cell = value.sival_int;

	stage_enter(1);
	ticked = churn(&cell); //@ tick
	sem_post(&done);
}

int main(void)
{
	struct sigevent event = { .sigev_notify = SIGEV_THREAD,
				  .sigev_notify_function = on_timer,
				  .sigev_value = { 7 } };
	long own = 0;
	timer_t timer;

	sem_init(&done, 0, 0);
	timer_create(CLOCK_MONOTONIC, &event, &timer);
	timer_settime(timer, 0, &(struct itimerspec){ .it_value.tv_nsec = 1000 }, NULL);
	stage_await(1);
	churn(&own);
	sem_wait(&done);
	//> why ticked: tick
	SHOW("%ld", ticked);
	SHOW("%ld", own);
}
