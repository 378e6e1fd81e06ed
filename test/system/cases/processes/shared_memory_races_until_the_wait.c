/* Parent and child race on shared memory, never on their own copies of a global, and not after the wait. */
#include <sys/mman.h>
#include <sys/wait.h>

#include "support.h"

static int own = 1;

int main(void)
{
	int *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (!fork()) {
		own = 2;
		shared[0] = 5;	      //@ child
		shared[1] = own * 10; //@ result
		_exit(0);
	}
	own += 2;
	shared[0] = 6; //> race child on shared[0]
	wait(NULL);
	//> why shared[1]: result=20
	SHOW("%d", shared[1]);
	SHOW("%d", own);
}
