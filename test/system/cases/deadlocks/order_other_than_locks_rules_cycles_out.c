/* Only the last pair has nothing but a lock's hand-over between its two orders, and only in its second round. */
//> deadlocks predicted again loose
#include "parts/locks.h"

static pthread_mutex_t created[2], joined[2], posted[2], met[2], signalled[2], repeated[2], guard;
static pthread_barrier_t barrier;
static pthread_cond_t condition;
static sem_t semaphore;
static int is_ready;

static void other(void)
{
	NEST(&created[1], &created[0]);
	sem_wait(&semaphore);
	NEST(&posted[1], &posted[0]);
	pthread_barrier_wait(&barrier);
	NEST(&met[1], &met[0]);

	pthread_mutex_lock(&guard);
	stage_enter(1);
	while (!is_ready)
		pthread_cond_wait(&condition, &guard);
	pthread_mutex_unlock(&guard);
	NEST(&signalled[1], &signalled[0]);

	sem_wait(&semaphore);
	stage_await(2);
	NEST(&repeated[1], &repeated[0]); //@ loose
	NEST(&joined[1], &joined[0]);
}

int main(void)
{
	sem_init(&semaphore, 0, 0);
	pthread_barrier_init(&barrier, NULL, 2);
	NEST(&created[0], &created[1]);
	pthread_t thread = start(other);

	NEST(&posted[0], &posted[1]);
	sem_post(&semaphore);
	NEST(&met[0], &met[1]);
	pthread_barrier_wait(&barrier);

	NEST(&signalled[0], &signalled[1]);
	stage_await(1);
	pthread_mutex_lock(&guard);
	is_ready = 1;
	pthread_cond_signal(&condition);
	pthread_mutex_unlock(&guard);

	for (int round = 0; round < 2; round++) {
		NEST(&repeated[0], &repeated[1]); //@ again
		if (round == 0)
			sem_post(&semaphore);
	}
	stage_enter(2);
	pthread_join(thread, NULL);
	NEST(&joined[0], &joined[1]);
}
