/* Keeps compressed pieces of data: in the file of an index, else in memory, and past 256 MB in a temporary file. */
#pragma once

#include <zstd.h>

#include "common/array.h"

/* Where a piece is. */
struct shelved {
	uint64_t offset;
	uint32_t size, raw_size;
};

/* The bytes are those of `file`, then those of `scratch`, and then `held`. A zeroed shelf has no file. */
struct shelf {
	struct part {
		int fd; /* 0 for none */
		bool is_full;
		uint64_t size;
	} file, scratch;
	uint64_t file_capacity;
	ARRAY(uint8_t) held;
	ARRAY(uint8_t) fetched;
	ZSTD_CCtx *compressor;
	ZSTD_DCtx *decompressor;
};

struct shelved shelf_put(struct shelf *shelf, const void *bytes, size_t size);

/* `bytes` has room for piece.raw_size. */
void shelf_get(struct shelf *shelf, struct shelved piece, void *bytes);

/* Returns whether all is now in `file`. */
bool shelf_flush(struct shelf *shelf);

static inline uint64_t shelf_size(const struct shelf *shelf)
{
	return shelf->file.size + shelf->scratch.size + shelf->held.count;
}

#define SHELF_PUT_ARRAY(shelf, array) shelf_put(shelf, (array).items, (array).count *ARRAY_ITEM_SIZE(array))

/* Replaces the array's items. */
#define SHELF_GET_ARRAY(shelf, piece, array)                                                                           \
	do {                                                                                                           \
		(array).count = (piece).raw_size / ARRAY_ITEM_SIZE(array);                                             \
		shelf_get(shelf, piece, ARRAY_RESERVE(array, (array).count + 1));                                      \
	} while (0)
