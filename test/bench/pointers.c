/* Pointer chasing over a large heap: the threads look keys up in a search tree that the main thread built. */
#include "workload.h"

enum {
	NODES = 1000000
};

struct node {
	struct node *children[2];
	uint64_t key;
	uint64_t payload[4];
};

static struct node *root;
static long lookups;

static void insert(uint64_t key)
{
	struct node **link = &root;

	while (*link)
		link = &(*link)->children[key > (*link)->key];
	*link = malloc(sizeof(**link));
	**link = (struct node){ .key = key, .payload = { key / 3 } };
}

static uint64_t search(int index)
{
	uint64_t random = index + 2, sum = 0;

	for (long i = 0; i < lookups; i++) {
		uint64_t key = next_random(&random);

		for (const struct node *node = root; node; node = node->children[key > node->key])
			sum += node->payload[0];
	}
	return sum;
}

int main(int argc, char **argv)
{
	uint64_t random = 1;

	lookups = scaled(argc, argv, NODES);
	for (long i = 0; i < lookups; i++)
		insert(next_random(&random));
	run_workers(search);
}
