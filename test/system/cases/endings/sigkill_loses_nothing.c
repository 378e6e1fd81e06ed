/* No handler runs. One thread is in a loop that logs nothing, so only its published clock says how far it got. */
//> status 137
//> limit races: was running in spin when its log ended
#include "support.h"

static volatile long spins;
static int flag;

static void spin(void)
{
	flag = 1; //@ raise
	stage_enter(1);
	for (;;)
		spins++;
}

int main(void)
{
	int sum = 0;

	start(spin);
	stage_await(1);
	for (int i = 1; i <= 100; i++)
		sum += i * flag; //> race raise on flag
	//> why sum: raise
	SHOW("%d", sum);
	fflush(stdout);
	kill(getpid(), SIGKILL);
	sum = 0; //> refused print sum: never ran
	return sum;
}
