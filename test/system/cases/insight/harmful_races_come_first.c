//> status 139
#include "support.h"

int idle, shown, count, target, *pointer = &target;

static void first(void)
{
	int old = count; //@ old

	idle = 1;	//@ idle
	shown = 7;	//@ shown
	pointer = NULL; //@ cleared
	stage_enter(1);
	stage_await(2);
	count = old + 1; //@ stale
	stage_enter(3);
}

static void second(void)
{
	stage_await(1);
	//> did Both wrote 1
	//> rank 4
	idle = 1; //> race idle
	//> did reached the output
	printf("%d\n", shown); //> race shown
	//> race old
	//> did An update was lost
	count++; //> race stale
	stage_enter(2);
	stage_await(3);
	//> did reached the crash
	//> rank 1
	*pointer = 1; //> race cleared
}

int main(void)
{
	in_parallel(first, second);
}
