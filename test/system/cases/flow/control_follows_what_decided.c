/* A slice holds the branches that decided, through a switch, a short circuit, a return, a break and a longjmp. */
#include <setjmp.h>

#include "support.h"

static jmp_buf back;

static int sign(int number)
{
	if (number > 0)	  //@ test
		return 1; //@ early
	return -1;	  //@ late
}

static void leave_if(int condition)
{
	if (condition)		  //@ check
		longjmp(back, 1); //@ jump
}

int main(int argc, char **argv)
{
	int key = argc + 1; //@ key
	int picked = 0;	    //@ default

	//> impact key: two !one !zero
	switch (key) { //@ switch
	case 1:
		picked = 10; //@ one
		break;
	default:
		picked = 20; //@ two
	}
	//> slice picked: switch two key !one !default
	SHOW("%d", picked);

	int zero = argc - 1;	//@ zero
	int unread = !!argv[0]; //@ unread
	int both = zero && unread;
	//> slice both: zero !unread
	int positive = sign(argc + both);

	//> slice positive: test early !late
	int rounds = 0, limit = 4 + positive; //@ limit
	for (int i = 0; i < 100; i++) {
		if (i == limit) //@ break
			break;
		rounds++;
	}

	//> slice rounds: break limit
	volatile int landed = rounds;
	if (setjmp(back)) {
		landed = 2;
	} else {
		leave_if(argc);
		landed = 1; //@ skipped
	}
	//> slice landed: jump check !skipped
	SHOW("%d", landed);
}
