/* Keeps compressed blobs of data: in the file of an index, else in memory, and past 256 MB in a temporary file. */
#pragma once

#include <zstd.h>

#include "common/array.h"

/* Where a blob is. */
struct blob_ref {
	uint64_t offset;
	uint32_t size, raw_size;
};

/* The bytes are those of `file`, then those of `scratch`, and then `held`. A zeroed store has no file. */
struct blob_store {
	struct blob_file {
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

/* The sandbox forbids opening files, so the worker hands over empty ones first. Each serves one store at a time. */
void blob_stores_add_scratch_file(int fd);

/* For a store that has no `file`. */
void blob_store_clear(struct blob_store *store);

struct blob_ref blob_store_put(struct blob_store *store, const void *bytes, size_t size);

/* `bytes` has room for blob.raw_size. */
void blob_store_get(struct blob_store *store, struct blob_ref blob, void *bytes);

/* Returns whether all is now in `file`. */
bool blob_store_flush(struct blob_store *store);

static inline uint64_t blob_store_size(const struct blob_store *store)
{
	return store->file.size + store->scratch.size + store->held.count;
}

#define BLOB_PUT_ARRAY(store, array) blob_store_put(store, (array).items, (array).count *ARRAY_ITEM_SIZE(array))

/* Replaces the array's items. */
#define BLOB_GET_ARRAY(store, blob, array)                                                                             \
	do {                                                                                                           \
		(array).count = (blob).raw_size / ARRAY_ITEM_SIZE(array);                                              \
		blob_store_get(store, blob, ARRAY_RESERVE(array, (array).count + 1));                                  \
	} while (0)
