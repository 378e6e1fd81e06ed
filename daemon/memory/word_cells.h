/* What an analysis keeps for a page, in cells that stand for 8 bytes each until an access covers only part of one. */
#pragma once

#include <string.h>

#include "daemon/memory/pages.h"

#define COARSEST_SHIFT 3

struct word_cells {
	uint64_t shift; /* a cell stands for 2 to this power of bytes */
	uint64_t *items;
};

/* The page's cells, of `cell_size` bytes each, made fine enough that the range is a whole number of them. */
struct word_cells *word_cells_fitting(struct page *page, size_t offset, size_t size, size_t cell_size);

/* Takes a page's data. */
void word_cells_free(void *data);

/* Zeroes the cells that a range touches. */
void word_cells_clear(struct page *page, size_t offset, size_t size, size_t cell_size);
