/* Replay runs none of these: their results, their writes to memory and their jumps come from the log. */
#include "support.h"

static int cell = 40;

static int is_odd(unsigned number)
{
	__asm__ goto("testl $1, %0; jnz %l1" : : "r"(number) : "cc" : odd);
	return 0;
odd:
	return 1;
}

int main(void)
{
	unsigned low, high;
	int local = 1, step = 1 + getpid() % 100; //@ step

	__asm__ volatile("rdtsc" : "=a"(low), "=d"(high));
	__asm__("addl %2, %0; addl %2, %1" : "+m"(cell), "+m"(local) : "r"(step)); //@ assembly

	int sum = cell + local;
	int parities = is_odd(low >> 8) + 2 * is_odd(3) + 4 * is_odd(6);
	unsigned long cycles = __builtin_readcyclecounter() - high;

	SHOW("%u", low);
	//> why sum: assembly step
	SHOW("%d", sum);
	SHOW("%d", parities);
	SHOW("%lu", cycles);
}
