/* The flag races. What it guards would be ordered if it were atomic, so that race is only possible. */
//> attach
#include "looping.h"

volatile int full;
volatile long parcel;
long received;

static void send_parcel(void)
{
	if (full) //> race taken on full
		return;
	parcel = 7; //> possible open on parcel
	full = 1;   //> race look on full
}

static void take_parcel(void)
{
	if (!full) //@ look
		return;
	received += parcel; //@ open
	full = 0;	    //@ taken
}

int main(void)
{
	//> limit races: only possible
	//> limit races: its race is none
	repeat(send_parcel, take_parcel);
}
