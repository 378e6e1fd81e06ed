/* One byte travels by strcpy, memmove and a pipe. Its neighbour is no cause. */
#include "support.h"

static volatile size_t length = 3;

int main(void)
{
	char word[4] = "", first[8], second[8], third[8];
	int ends[2];

	word[0] = 'a';			    //@ neighbour
	word[1] = 'b';			    //@ origin
	strcpy(first, word);		    //@ strcpy
	memmove(second + 2, first, length); //@ memmove
	/* A branch on what write() returns would depend on all the bytes that it sent. */
	pipe(ends);
	write(ends[1], second + 2, 3);
	read(ends[0], third, 3); //@ read
	char letter = third[1];

	//> why letter: read memmove strcpy origin !neighbour
	SHOW("%d", (int)letter);
}
