/* A bump allocator. */
#include "libppdclient/pool.h"

#include "common/memory.h"

#define BLOCK_SIZE 16384

struct pool_block {
	struct pool_block *next;
	_Alignas(max_align_t) char bytes[];
};

void *pool_allocate(struct pool *pool, size_t size)
{
	size = ALIGN_UP(size, _Alignof(max_align_t));
	if (!pool->blocks || size > pool->left) {
		pool->left = MAX(size, BLOCK_SIZE);

		struct pool_block *block = xcalloc(1, sizeof(*block) + pool->left);
		block->next = pool->blocks;
		pool->blocks = block;
	}
	pool->left -= size;
	return pool->blocks->bytes + pool->left;
}

void pool_clear(struct pool *pool)
{
	while (pool->blocks)
		free(TAKE(pool->blocks, pool->blocks->next));
	pool->left = 0;
}
