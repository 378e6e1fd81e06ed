/* A contended lock: the threads make transfers between accounts under one mutex, with a little work in between. */
#include "workload.h"

enum {
	ACCOUNTS = 64,
	WORK = 60
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t accounts[ACCOUNTS];
static long transfers;

static uint64_t transfer(int index)
{
	uint64_t random = index, moved = 0;

	for (long i = 0; i < transfers; i++) {
		uint64_t amount = 0;

		for (int j = 0; j < WORK; j++)
			amount ^= next_random(&random);
		pthread_mutex_lock(&lock);
		accounts[amount % ACCOUNTS] -= amount;
		accounts[amount / ACCOUNTS % ACCOUNTS] += amount;
		pthread_mutex_unlock(&lock);
		moved += amount;
	}
	return moved;
}

int main(int argc, char **argv)
{
	transfers = scaled(argc, argv, 4000000);
	run_workers(transfer);
	printf("%ju\n", (uintmax_t)accounts[0]);
}
