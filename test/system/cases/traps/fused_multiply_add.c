/* The product rounds to 1 unless it is fused with the sum. The run and the replay must choose alike. */
//> flags -march=native -ffp-contract=fast
#include <math.h>

#include "support.h"

static volatile double above = 1 + 0x1p-30, below = 1 - 0x1p-30;

int main(void)
{
#pragma STDC FP_CONTRACT ON
	double contracted = above * below - 1;
	double fused = fma(above, below, -1);

	SHOW("%a", contracted);
	SHOW("%a", fused);
}
