/* Threads that know nothing of each other get the same stack, heap block and mapping in turn. */
#include <sys/mman.h>

#include "support.h"

enum {
	SIZE = 2048,
	LARGE = 1 << 20,
	ROUNDS = 12
};

static void use(volatile char *bytes)
{
	for (int i = 0; i < SIZE; i++)
		bytes[i] = 1;
}

static void visit(void)
{
	char stack[SIZE], *small = malloc(SIZE), *large = malloc(LARGE);
	char *mapping = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	use(stack);
	use(small);
	use(large);
	use(mapping);
	free(small);
	free(large);
	munmap(mapping, SIZE);
	__atomic_fetch_add(&stage, 1, __ATOMIC_RELAXED);
}

int main(void)
{
	int round = 0;

	while (round < ROUNDS) {
		pthread_detach(start(visit));
		stage_await(++round);
		usleep(1000);
	}
	SHOW("%d", round);
}
