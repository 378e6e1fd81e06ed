/* The kernel, libc and the address-space layout give other values in every run. */
#include <sys/random.h>
#include <time.h>

#include "parts/libraries.h"
#include "support.h"
//> first clang-19 -shared -fPIC "$PARTS"/outside.c -o liboutside.so
//> flags "$PWD"/liboutside.so

static unsigned long comparisons;

static int compare(const void *a, const void *b)
{
	comparisons++;
	return *(const short *)a - *(const short *)b;
}

int main(void)
{
	short dice[64];
	struct timespec now;
	int fetched = 0;

	if (getrandom(dice, sizeof(dice), 0) < 0)
		abort();
	clock_gettime(CLOCK_REALTIME, &now);
	qsort(dice, 64, sizeof(*dice), compare);
	outside_fetch(&fetched);

	unsigned long digest = (unsigned long)&now ^ (unsigned long)main ^ (now.tv_nsec + fetched);
	for (int i = 0; i < 64; i++)
		digest = digest * 131 + dice[i]; //@ fold
	//> why digest: fold
	SHOW("%lu", digest);
	SHOW("%lu", comparisons);
	SHOW("%d", fetched);
}
