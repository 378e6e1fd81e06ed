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
	if (pipe(ends) != 0 || write(ends[1], second + 2, 3) != 3)
		abort();
	if (read(ends[0], third, 3) != 3) //@ read
		abort();
	char letter = third[1];

	//> why letter: read memmove strcpy origin !neighbour
	SHOW("%d", (int)letter);
}
