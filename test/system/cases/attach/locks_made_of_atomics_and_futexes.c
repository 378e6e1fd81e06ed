/* A spinlock on the heap and a futex lock both order, and a race beside them is still found. */
//> attach
#include "looping.h"

#include <linux/futex.h>
#include <sys/syscall.h>

struct account {
	int spin, futex;
	long spun, slept, loose;
} *account;

static void take(int *word)
{
	int expected = 0;

	if (__atomic_compare_exchange_n(word, &expected, 1, 0, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
		return;
	while (__atomic_exchange_n(word, 2, __ATOMIC_ACQUIRE))
		syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 2, NULL);
}

static void give(int *word)
{
	if (__atomic_exchange_n(word, 0, __ATOMIC_RELEASE) == 2)
		syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

static void update(void)
{
	while (__atomic_fetch_or(&account->spin, 1, __ATOMIC_ACQUIRE))
		sched_yield();
	account->spun++; //@ spun
	__atomic_store_n(&account->spin, 0, __ATOMIC_RELEASE);
	take(&account->futex);
	account->slept++; //@ slept
	give(&account->futex);
	account->loose++; //> race itself on account->loose
}

int main(void)
{
	account = calloc(1, sizeof(*account));
	//> history@end account->spun: spun
	//> history@end account->slept: slept
	repeat(update, update);
}
