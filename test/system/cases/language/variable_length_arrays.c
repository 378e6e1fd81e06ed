/* The stack grows and shrinks in a loop, and again by alloca(). */
//> repeatable
#include <alloca.h>

#include "support.h"

static long trace(int size, long matrix[size][size])
{
	long sum = 0;

	for (int i = 0; i < size; i++)
		sum += matrix[i][i];
	return sum;
}

int main(void)
{
	long total = 0;

	for (int size = 1; size <= 20; size++) {
		long matrix[size][size];
		int private_row[size];

		for (int i = 0; i < size; i++)
			private_row[i] = i;
		for (int i = 0; i < size * size; i++)
			matrix[i / size][i % size] = i + private_row[i % size]; //@ fill
		total += trace(size, matrix);					//> print#3 matrix[1][2] is 7
	}

	char *extra = alloca(total % 100 + 1);
	extra[total % 100] = 5;
	total += extra[total % 100];
	//> why total: fill
	SHOW("%ld", total);
}
