/* The replay must not take the fault itself. */
//> status 136
//> print@crash share is 60
//> why@crash guests: leave=0
#include "support.h"

static volatile int guests = 3, share;

int main(void)
{
	for (;;) {
		share = 60 / guests;
		guests--; //@ leave
	}
}
