/* Cells 4 GB apart displace one another in the mirror, which may cost log but no value. */
#include <sys/mman.h>

#include "support.h"

int main(void)
{
	size_t apart = (size_t)1 << 32;
	char *area =
		mmap(NULL, apart + 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	long *near = (long *)area, *far = (long *)(area + apart);

	for (int i = 1; i <= 50; i++) {
		*near += i;	   //@ near
		*far += 2 * *near; //@ far
	}
	//> why *near: near !far
	SHOW("%ld", *near);
	SHOW("%ld", *far);
}
