/* libgomp synchronises by atomics, plain loads and futexes of its own. */
//> attach
#include "looping.h"
//> flags -fopenmp

long cells[2], total;

int main(void)
{
	for (int is_first = 1; input_is_open(); is_first = 0, usleep(300)) {
#pragma omp parallel num_threads(2)
		{
#pragma omp for
			for (int i = 0; i < 2; i++)
				cells[i] = total; //@ fill
#pragma omp for
			for (int i = 0; i < 2; i++) {
#pragma omp critical
				total = (total + cells[1 - i] + 1) % 1000; //@ sum
			}
		}
		if (is_first)
			dprintf(STDOUT_FILENO, "ready\n");
	}
	//> history@end total: sum
	return 0;
}
