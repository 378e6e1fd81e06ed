/* Merging or dropping a call would take its clock ticks with it. */
#include "support.h"

static int table[8];

__attribute__((pure, noinline)) static int total(void)
{
	int sum = 0;

	for (int i = 0; i < 8; i++)
		sum += table[i];
	return sum; //> print#3 sum is 7
}

__attribute__((const, noinline)) static int triple(int n)
{
	return 3 * n;
}

int main(void)
{
	table[getpid() % 8] = 7;
	int unused = total();
	int twice = total() + total() + triple(2) + triple(2);

	(void)unused;
	SHOW("%d", twice);
}
