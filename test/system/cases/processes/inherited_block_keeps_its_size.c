/* A child's table of blocks is a copy of its parent's, and a checkpoint must hold that copy too. */
#include <sys/wait.h>

#include "support.h"

int main(void)
{
	long *cells = malloc(20 * sizeof(*cells));

	cells[0] = 7; //@ set
	if (fork() == 0) {
		for (int i = 1; i < 20; i++)
			cells[i] = cells[i - 1] + 1;

		/* It stays in place, and only what lies beyond its old size would be new. */
		long *kept = realloc(cells, 10 * sizeof(*cells));
		//> why kept[9]: set
		//> print kept[9] is 16
		_exit(kept[9] != 16);
	}
	return wait(NULL) < 0;
}
