/* The second thread carries on although it did not get the lock. */
#include "support.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int level;

static void holder(void)
{
	pthread_mutex_lock(&lock);
	level = 1; //@ guarded
	pthread_mutex_unlock(&lock);
	pthread_mutex_lock(&lock);
	stage_enter(1);
	stage_await(2);
	pthread_mutex_unlock(&lock);
}

static void intruder(void)
{
	stage_await(1);
	if (pthread_mutex_trylock(&lock) != 0)
		level = 2; //> race guarded on level
	stage_enter(2);
}

int main(void)
{
	in_parallel(holder, intruder);
}
