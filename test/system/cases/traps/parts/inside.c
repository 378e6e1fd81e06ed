/* A prepared library. */
#include "libraries.h"

int inside_double(int n)
{
	return 2 * n;
}
