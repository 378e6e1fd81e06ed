/* The fault comes in a function's prologue, with no room for a handler on the thread's own stack. */
//> status 139
#include "support.h"

static int descend(int depth)
{
	volatile char room[1000];

	room[0] = (char)depth;
	//> print@crash depth>1000 is 1
	return depth < 0 ? 0 : descend(depth + 1) + room[0];
}

int main(void)
{
	return descend(0);
}
