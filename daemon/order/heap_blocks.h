/* The sizes of a process's heap blocks. A zeroed table is empty. */
#pragma once

#include "common/map.h"

/* Small blocks are kept by page. Neighbours in the heap are then neighbours here, which spares the processor's cache.
 */
struct blocks {
	struct map pages;  /* from a page's number to a size for each place where a block may start */
	struct map others; /* from an address to the size */
};

/* 0 if no block starts there. */
uint64_t blocks_get(const struct blocks *blocks, uint64_t address);

/* Returns the size before. A size of 0 removes the block. */
uint64_t blocks_set(struct blocks *blocks, uint64_t address, uint64_t size);

/* `to` must be empty. */
void blocks_copy(struct blocks *to, const struct blocks *from);
void blocks_clear(struct blocks *blocks);
