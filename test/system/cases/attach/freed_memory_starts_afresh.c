/* Threads get one another's old blocks and mappings, through nothing but the allocator. */
//> attach
#include "looping.h"

#include <malloc.h>
#include <sys/mman.h>

volatile long rounds;

static void use_memory(void)
{
	volatile long *block = malloc(4000);
	volatile long *pages = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	block[400] = 1;
	pages[600] = 1;
	free((void *)block);
	munmap((void *)pages, 8192);
	rounds++; //> race itself on rounds
}

int main(void)
{
	mallopt(M_ARENA_MAX, 1);
	repeat(use_memory, use_memory);
}
