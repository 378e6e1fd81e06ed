/* What such a local holds depends on the stack and on the optimiser. */
#include "support.h"

#pragma clang diagnostic ignored "-Wuninitialized"

static unsigned digest;

static void litter(void)
{
	volatile int junk[64];

	for (int i = 0; i < 64; i++)
		junk[i] = getpid() + i;
	digest += junk[5];
}

static void peek(void)
{
	int scalar, private_array[4], escaping[4];

	if (write(STDOUT_FILENO, escaping, 0) == 0)
		digest += scalar + private_array[2] + escaping[1];
	if (scalar > 5)
		digest++;
}

int main(void)
{
	litter();
	peek();
	SHOW("%u", digest);
}
