/* Splits and clears the cells of a page. */
#include "daemon/memory/word_cells.h"

static uint8_t *cell_at(struct word_cells *cells, size_t index, size_t cell_size)
{
	return (uint8_t *)cells->items + index * cell_size;
}

struct word_cells *word_cells_fitting(struct page *page, size_t offset, size_t size, size_t cell_size)
{
	unsigned shift = __builtin_ctzll(offset | size | 1u << COARSEST_SHIFT);
	struct word_cells *coarse = page->data;

	if (likely(coarse && coarse->shift <= shift))
		return coarse;

	struct word_cells *cells = page->data = NEW(struct word_cells);
	*cells = (struct word_cells){ shift, xcalloc(PAGE_BYTES >> shift, cell_size) };
	for (size_t i = 0; coarse && i < PAGE_BYTES >> shift; i++)
		memcpy(cell_at(cells, i, cell_size), cell_at(coarse, i >> (coarse->shift - shift), cell_size),
		       cell_size);
	word_cells_free(coarse);
	return cells;
}

void word_cells_free(void *data)
{
	struct word_cells *cells = data;

	if (cells)
		free(cells->items);
	free(cells);
}

void word_cells_clear(struct page *page, size_t offset, size_t size, size_t cell_size)
{
	struct word_cells *cells = page->data;

	if (!cells)
		return;

	size_t first = offset >> cells->shift, last = (offset + size - 1) >> cells->shift;
	memset(cell_at(cells, first, cell_size), 0, (last - first + 1) * cell_size);
}
