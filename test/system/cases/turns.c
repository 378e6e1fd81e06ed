/*
 * Lets a generated program's threads take turns, unseen: it is built without PPD and has no atomic instruction.
 * The atomics of support.h would not do, since a program's fences would make edges through them.
 */
#include <unistd.h>

static volatile int turn;

void turn_await(int number)
{
	while (turn != number)
		usleep(50);
}

void turn_pass(void)
{
	turn = turn + 1;
}
