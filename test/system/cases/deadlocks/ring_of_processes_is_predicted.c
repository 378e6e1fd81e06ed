//> deadlocks predicted eat eat eat eat eat eat eat
#include "parts/locks.h"

#define SEATS 7

struct table {
	pthread_mutex_t forks[SEATS];
	int turn;
};

static void dine(struct table *table, int seat)
{
	while (__atomic_load_n(&table->turn, __ATOMIC_RELAXED) != seat)
		usleep(100);
	NEST(&table->forks[seat], &table->forks[(seat + 1) % SEATS]); //@ eat
	__atomic_store_n(&table->turn, seat + 1, __ATOMIC_RELAXED);
	_exit(0);
}

int main(void)
{
	struct table *table = mmap(NULL, sizeof(*table), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pthread_mutexattr_t shared;

	pthread_mutexattr_init(&shared);
	pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
	for (int seat = 0; seat < SEATS; seat++)
		pthread_mutex_init(&table->forks[seat], &shared);
	for (int seat = 0; seat < SEATS; seat++)
		if (fork() == 0)
			dine(table, seat);
	while (wait(NULL) > 0)
		;
}
