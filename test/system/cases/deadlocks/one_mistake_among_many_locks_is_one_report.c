/* Transfers between accounts make cycles of every length. */
//> deadlocks predicted transfer transfer
#include "parts/locks.h"

#define ACCOUNTS 12
#define TELLERS 6

static pthread_mutex_t accounts[ACCOUNTS];
static int tellers;

static void serve(void)
{
	int turn = __atomic_fetch_add(&tellers, 1, __ATOMIC_RELAXED);

	stage_await(turn);
	for (int from = 0; from < ACCOUNTS; from++)
		for (int to = 0; to < ACCOUNTS; to++)
			if (from != to)
				NEST(&accounts[from], &accounts[to]); //@ transfer
	stage_enter(turn + 1);
}

int main(void)
{
	pthread_t threads[TELLERS];

	for (int i = 0; i < TELLERS; i++)
		threads[i] = start(serve);
	for (int i = 0; i < TELLERS; i++)
		pthread_join(threads[i], NULL);
}
