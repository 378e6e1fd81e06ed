/* A library that PPD knows nothing about. */
#include <unistd.h>

#include "libraries.h"

int edition(void)
{
	return 2;
}

int outside_increment(int n)
{
	return n + 1;
}

int outside_apply(int (*function)(int), int n)
{
	return function(n + 100);
}

void outside_fetch(int *result)
{
	*result = getpid();
}
