/* Ten bytes in a slot of sixteen, returned on the x87 stack, also by libm. */
//> repeatable
#include <math.h>

#include "support.h"

static long double terms[3] = { 1, 0x1p-60L, -1 };

static long double sum(int count)
{
	return count ? sum(count - 1) + terms[count - 1] : 0;
}

int main(void)
{
	long double small = sum(3), root = sqrtl(2 + small), power = powl(root, 3);
	__float128 quad = (__float128)root * root - 2;
	double error = (double)quad;

	SHOW("%a", (double)small);
	SHOW("%a", (double)(power - (double)power));
	SHOW("%a", error);
	return root > 2; //> print terms[0] + terms[2] is 0
}
