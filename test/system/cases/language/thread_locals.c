/* Each thread has its own, so they do not race. A key's destructor runs as its thread ends. */
//> repeatable
#include <errno.h>

#include "support.h"

static _Thread_local int mine = 100;
static pthread_key_t key;
static int results[2];

static void hand_in(void *result)
{
	*(int *)result = mine + errno; //@ hand_in
}

static void work(int *result, int amount)
{
	pthread_setspecific(key, result);
	mine += amount;
	close(-1);
}

static void first(void)
{
	work(&results[0], 1); //@ first
}

static void second(void)
{
	work(&results[1], 2); //@ second
}

int main(void)
{
	pthread_key_create(&key, hand_in);
	mine = 7; //@ main
	in_parallel(first, second);
	//> why results[1]: hand_in second !first !main
	SHOW("%d", results[1]);
	SHOW("%d", mine);
}
