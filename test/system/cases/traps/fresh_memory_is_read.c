/* The optimiser knows that a new block is undefined, and could fold its comparison with the mirror away. */
#include "support.h"

int main(void)
{
	unsigned long digest = 0;

	for (int round = 0; round < 4; round++) {
		unsigned long *block = malloc(8 * sizeof(*block));

		for (int i = 0; i < 8; i++) {
			digest = digest * 33 + block[i];
			block[i] = getpid() + i;
		}
		free(block);
	}
	SHOW("%lu", digest);
}
