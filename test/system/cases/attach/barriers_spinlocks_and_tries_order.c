/* The rest of pthread's locks, and a barrier between the phases of each round. */
//> attach
#include "looping.h"

static pthread_barrier_t barrier;
static pthread_spinlock_t spin;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
long phased, spun, tried;

static void share(void)
{
	pthread_spin_lock(&spin);
	spun++; //@ spun
	pthread_spin_unlock(&spin);
	if (pthread_mutex_trylock(&lock) == 0) {
		tried++; //@ tried
		pthread_mutex_unlock(&lock);
	}
}

static void first(void)
{
	phased++; //@ first
	pthread_barrier_wait(&barrier);
	pthread_barrier_wait(&barrier);
}

static void second(void)
{
	pthread_barrier_wait(&barrier);
	phased--; //@ second
	pthread_barrier_wait(&barrier);
}

int main(void)
{
	pthread_barrier_init(&barrier, NULL, 2);
	pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
	repeat_in_thread(share);
	repeat_in_thread(share);
	//> history@end phased: first second
	//> history@end spun: spun
	//> history@end tried: tried
	//> limit races: !only possible
	repeat(first, second);
}
