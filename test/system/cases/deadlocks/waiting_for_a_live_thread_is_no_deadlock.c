/* All threads are blocked when the child is killed, but one has a time limit, and could free the rest. */
//> deadlocks none
#include <time.h>

#include "parts/locks.h"

static pthread_mutex_t held, guard;
static pthread_cond_t condition;
static sem_t semaphore;

static void wait_for_lock(void)
{
	pthread_mutex_lock(&held);
}

static void wait_for_post(void)
{
	sem_wait(&semaphore);
}

static void wait_for_both(void)
{
	in_parallel(wait_for_lock, wait_for_post);
}

static void doze(void)
{
	sem_init(&semaphore, 0, 0);
	pthread_mutex_lock(&held);
	start(wait_for_both);
	pthread_mutex_lock(&guard);
	pthread_cond_timedwait(&condition, &guard, &(struct timespec){ .tv_sec = time(NULL) + 3600 });
}

int main(void)
{
	end_when_hung(doze, SIGKILL);
}
