/* Control arrives at a setjmp from deep calls, and from a signal handler that never returns. */
//> repeatable
#include <setjmp.h>

#include "support.h"

static sigjmp_buf retreat;
static int steps;

static void on_signal(int number)
{
	siglongjmp(retreat, number);
}

static void descend(int depth, int by_signal)
{
	steps++; //@ step
	if (depth)
		descend(depth - 1, by_signal);
	else if (by_signal)
		raise(SIGUSR1);
	else
		siglongjmp(retreat, 1);
	steps = -1000; //@ skipped
}

int main(void)
{
	volatile int landings = 0;

	signal(SIGUSR1, on_signal);
	if (sigsetjmp(retreat, 1))
		landings++;
	if (landings < 6)
		descend(landings + 2, landings % 2);
	//> why steps: step !skipped
	SHOW("%d", steps);
	SHOW("%d", landings);
}
