#include "support.h"

int choice, slots[2], guarded, apart, unseen;

static void writer(void)
{
	apart = 1;    //@ apart
	slots[1] = 1; //@ slot
	guarded = 1;  //@ guarded
	choice = 1;   //@ chosen
	stage_enter(1);
}

static void reader(void)
{
	stage_await(1);
	apart = 2; //> race apart
	//> did got 1. Just before the write
	//> did it would have got 0
	//> did reached the branch
	//> did may hide a race at
	//> reaches filled decided !last
	//> race chosen
	int seen = choice; //@ read

	//> race slot
	//> affected read
	slots[seen] = 2; //@ filled
	if (seen)
		//> race guarded
		//> affected read
		guarded = 2; //@ decided
	else
		unseen = 1;
	unseen = 2; //@ last
}

int main(void)
{
	in_parallel(writer, reader);
}
