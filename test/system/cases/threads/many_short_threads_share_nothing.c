/* Threads come and go under three creators. Handles, stacks and thread-locals are reused, and destructors run last. */
#include "support.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static __thread int own;
static int unit, total;

static void hand_in(void *amount)
{
	pthread_mutex_lock(&lock);
	total += *(int *)amount;
	pthread_mutex_unlock(&lock);
}

static void prepare(void)
{
	unit = 1;
	pthread_key_create(&key, hand_in);
}

static void work(void)
{
	pthread_once(&once, prepare);
	own += unit;
	pthread_setspecific(key, &own);
	pthread_exit(NULL);
}

static void create_many(void)
{
	for (int i = 0; i < 100; i++)
		in_parallel(work, work);
}

int main(void)
{
	pthread_t third = start(create_many);

	in_parallel(create_many, create_many);
	pthread_join(third, NULL);
	SHOW("%d", total);
}
