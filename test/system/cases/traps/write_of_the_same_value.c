/* The second write changes nothing, so the reader logs nothing. It is the cause all the same. */
#include "support.h"

static int mode;

static void confirm(void)
{
	mode = 4; //@ again
}

int main(void)
{
	mode = 4; //@ first
	pthread_join(start(confirm), NULL);
	int copy = mode;

	//> why copy: again !first
	//> history mode: first=4 again=4
	SHOW("%d", copy);
}
