/* A cancelled thread unwinds through its cleanup handler, and the join orders that before main goes on. */
#include "support.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static int cleaned;

static void clean_up(void *amount)
{
	cleaned += *(int *)amount; //@ clean
	pthread_mutex_unlock(&lock);
}

static void wait_for_ever(void)
{
	int amount = 12; //@ amount

	pthread_mutex_lock(&lock);
	pthread_cleanup_push(clean_up, &amount);
	stage_enter(1);
	for (;;)
		pthread_cond_wait(&never, &lock);
	pthread_cleanup_pop(0);
}

int main(void)
{
	pthread_t waiter = start(wait_for_ever);

	stage_await(1);
	pthread_cancel(waiter);
	pthread_join(waiter, NULL);
	//> why cleaned: clean amount
	SHOW("%d", cleaned);
}
