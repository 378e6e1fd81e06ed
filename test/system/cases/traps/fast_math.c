/* With these flags the optimiser may reorder the sum, multiply by a reciprocal and assume that nothing is NaN. */
//> flags -ffast-math
#include "support.h"

static volatile double large = 1e17, zero;

int main(void)
{
	double big = large, sum = 0, nan = zero / zero;
	double cancelled = (big + 1) - big;
	double third = (big + 48) / 3e16;
	int ordered = nan == nan; // NOLINT(misc-redundant-expression)

	for (int i = 1; i < 1000; i++)
		sum += 1.0 / i;
	SHOW("%a", cancelled);
	SHOW("%a", third);
	SHOW("%a", sum);
	SHOW("%d", ordered);
}
