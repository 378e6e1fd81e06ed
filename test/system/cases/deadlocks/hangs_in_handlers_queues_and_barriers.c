/* Each hang is a child of its own. This program has a handler, which might post a semaphore. */
//> deadlocks observed interrupts, observed rereads queued, observed short, possible unposted
#include "parts/locks.h"

static pthread_mutex_t guard;
static pthread_rwlock_t writers_first = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

static void on_signal(int number)
{
	if (number == SIGUSR1)
		pthread_mutex_lock(&guard); /* NOLINT(bugprone-signal-handler): the mistake */ //@ interrupts
}

static void lock_in_handler(void)
{
	signal(SIGUSR1, on_signal);
	pthread_mutex_lock(&guard);
	raise(SIGUSR1);
}

static void write_table(void)
{
	pthread_rwlock_wrlock(&writers_first); //@ queued
}

static void read_behind_a_writer(void)
{
	pthread_rwlock_rdlock(&writers_first);
	start(write_table);
	while (pthread_rwlock_tryrdlock(&writers_first) == 0) {
		pthread_rwlock_unlock(&writers_first);
		usleep(100);
	}
	pthread_rwlock_rdlock(&writers_first); //@ rereads
}

static void miss_the_quorum(void)
{
	pthread_barrier_t barrier;

	pthread_barrier_init(&barrier, NULL, 2);
	pthread_barrier_wait(&barrier); //@ short
}

static void starve(void)
{
	sem_t semaphore;

	sem_init(&semaphore, 0, 1);
	for (;;)
		sem_wait(&semaphore); //@ unposted
}

int main(void)
{
	end_when_hung(lock_in_handler, SIGKILL);
	end_when_hung(read_behind_a_writer, SIGKILL);
	end_when_hung(miss_the_quorum, SIGKILL);
	end_when_hung(starve, SIGKILL);
}
