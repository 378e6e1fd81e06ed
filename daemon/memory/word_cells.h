/* The state of a page in cells of equal size. They start at 8 bytes, and are split when an access covers part of one.
 */
#pragma once

#include <string.h>

#include "daemon/memory/pages.h"

#define COARSEST_SHIFT 3

struct cells {
	uint64_t shift; /* a cell stands for 2 to this power of bytes */
	uint64_t items[];
};

/* The page's cells, of `cell_size` bytes each, made fine enough that the range is a whole number of them. */
struct cells *cells_fitting(struct page *page, size_t offset, size_t size, size_t cell_size);

/* Zeroes the cells that a range touches. */
void cells_clear(struct page *page, size_t offset, size_t size, size_t cell_size);
