/* Two generators on stacks of their own yield to main, and one of them runs to its end. */
#include <ucontext.h>

#include "support.h"

static ucontext_t home, generators[2];
static char stacks[2][1 << 16];
static long yielded;

static void yield(int which, long value)
{
	yielded = value; //@ yield
	swapcontext(&generators[which], &home);
}

static void generate(int which)
{
	long state = getpid() % 7 + which; //@ seed

	for (int i = 0; i < 3 + 10 * which; i++) {
		state = state * 3 + 1; //@ next
		yield(which, state);
	}
}

int main(void)
{
	long sum = 0;

	for (int which = 0; which < 2; which++) {
		getcontext(&generators[which]);
		generators[which].uc_stack = (stack_t){ .ss_sp = stacks[which], .ss_size = sizeof(stacks[which]) };
		generators[which].uc_link = &home;
		makecontext(&generators[which], (void (*)(void))generate, 1, which);
	}
	for (int turn = 0; turn < 8; turn++) {
		swapcontext(&home, &generators[turn % 2]);
		sum += yielded;
	}
	//> why sum: yield next seed
	SHOW("%ld", sum);
}
