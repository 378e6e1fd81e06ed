/* Increments get lost, so only an exact replay of both threads can give the count. */
#include "support.h"

static volatile long hits;

static void count(void)
{
	for (int i = 0; i < 300000; i++)
		hits++; //> race itself on hits
}

int main(void)
{
	in_parallel(count, count);
	SHOW("%ld", hits);
}
