/* Constructors and exit handlers are calls from outside, and a thread is still waiting when the process ends. */
//> status 3
//> history@end phase: construct=1 run=2 finish=3
#include "support.h"

static int phase;

__attribute__((constructor)) static void construct(void)
{
	phase = 1; //@ construct
}

static void finish(void)
{
	phase++; //@ finish
}

static void idle(void)
{
	stage_enter(1);
	for (;;)
		pause();
}

int main(void)
{
	atexit(finish);
	start(idle);
	stage_await(1);
	phase++; //@ run
	exit(3);
}
