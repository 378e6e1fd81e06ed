/* At -O2 none of these variables exists, and the function is inlined. Replay has them as the source does. */
//> levels -O0 -O1 -O2 -O3 -Os -Oz -Og
//> repeatable
#include "support.h"

static int scale(int by)
{
	struct {
		int low, high;
	} range = { by, 2 * by };
	int dead = by + 100; //@ dead

	//> print#2 range is {low = 2, high = 4}
	//> print#3 dead is 103
	dead = range.high - range.low; //@ span
	return dead;
}

int main(void)
{
	int sum = 0;

	for (int i = 1; i <= 4; i++)
		sum += scale(i); //@ add
	//> why sum: add=10 span=4 !dead
	SHOW("%d", sum);
}
