/* For test/system/session.c: a race, two locks taken in both orders, two kinds of loop, and a crash at the end. */
#include <pthread.h>

long total, hits, cells[200], *missing;
pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;

static void add(pthread_mutex_t *outer, pthread_mutex_t *inner, long amount)
{
	pthread_mutex_lock(outer);
	pthread_mutex_lock(inner);
	total += amount;
	pthread_mutex_unlock(inner);
	pthread_mutex_unlock(outer);
}

static void *work(void *amount)
{
	add(&first, &second, (long)amount);
	hits++;
	return NULL;
}

int main(void)
{
	pthread_t thread;
	long sum = 0;

	add(&second, &first, 1);
	pthread_create(&thread, NULL, work, (void *)5);
	hits += 2;
	pthread_join(thread, NULL);
#pragma omp parallel for num_threads(2)
	for (int i = 0; i < 200; i++)
		cells[i] = i * total;
	for (int i = 0; i < 200; i++)
		sum += cells[i];
	*missing = sum + hits;
}
