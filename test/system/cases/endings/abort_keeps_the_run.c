/* The signal comes from inside libc. */
//> status 134
//> print@crash stock is -2
//> why@crash stock: take=-2
#include "support.h"

static int stock = 10;

int main(void)
{
	for (;;) {
		stock -= 4; //@ take
		if (stock < 0)
			abort();
	}
}
