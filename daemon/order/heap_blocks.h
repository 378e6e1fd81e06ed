/* The sizes of a process's heap blocks. A zeroed table is empty. */
#pragma once

#include "common/map.h"

/* Small blocks are kept by page, so that neighbours in the heap are neighbours in the processor's cache too. */
struct heap_blocks {
	struct map pages;  /* from a page's number to a size for each place where a block may start */
	struct map others; /* from an address to the size */
};

/* 0 if no block starts there. */
uint64_t heap_blocks_get(const struct heap_blocks *blocks, uint64_t address);

/* Returns the size before. A size of 0 removes the block. */
uint64_t heap_blocks_set(struct heap_blocks *blocks, uint64_t address, uint64_t size);

/* `to` must be empty. */
void heap_blocks_copy(struct heap_blocks *to, const struct heap_blocks *from);
void heap_blocks_clear(struct heap_blocks *blocks);
