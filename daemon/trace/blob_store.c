/* Compresses and stores blobs. Where there is no room on disk, the blobs stay in memory after all. */
#include "daemon/trace/blob_store.h"

#define WRITE_SIZE (1 << 20)
#define HELD_MAX (256 << 20)

static ARRAY(int) spare_files;

void blob_stores_add_scratch_file(int fd)
{
	ARRAY_PUSH(spare_files, fd);
}

void blob_store_clear(struct blob_store *store)
{
	if (store->scratch.fd && ftruncate(store->scratch.fd, 0) == 0)
		blob_stores_add_scratch_file(store->scratch.fd);
	ARRAY_FREE(store->held);
	ARRAY_FREE(store->fetched);
	ZSTD_freeCCtx(store->compressor);
	ZSTD_freeDCtx(store->decompressor);
}

static void write_held(struct blob_store *store, struct blob_file *part)
{
	part->is_full =
		pwrite(part->fd, store->held.items, store->held.count, (off_t)part->size) != (ssize_t)store->held.count;
	if (!part->is_full)
		part->size += TAKE(store->held.count, 0);
}

bool blob_store_flush(struct blob_store *store)
{
	store->file.is_full |= !store->file.fd || blob_store_size(store) > store->file_capacity;
	if (!store->file.is_full)
		write_held(store, &store->file);
	return !store->file.is_full;
}

static void spill(struct blob_store *store)
{
	if (blob_store_flush(store) || store->scratch.is_full || (!store->scratch.fd && store->held.count < HELD_MAX))
		return;
	if (!store->scratch.fd && spare_files.count)
		store->scratch.fd = ARRAY_POP(spare_files);
	if (store->scratch.fd)
		write_held(store, &store->scratch);
}

struct blob_ref blob_store_put(struct blob_store *store, const void *bytes, size_t size)
{
	size_t room = ZSTD_compressBound(size);

	if (size > INT32_MAX || !(store->compressor = store->compressor ?: ZSTD_createCCtx()))
		out_of_memory();
	ARRAY_RESERVE(store->held, store->held.count + room);

	size_t packed =
		ZSTD_compressCCtx(store->compressor, store->held.items + store->held.count, room, bytes, size, 1);
	if (ZSTD_isError(packed))
		out_of_memory();

	struct blob_ref blob = { blob_store_size(store), packed, size };
	store->held.count += packed;
	if (store->held.count >= WRITE_SIZE)
		spill(store);
	return blob;
}

static _Noreturn void give_up(void)
{
	fputs("ppd-worker: a file of the cache, or a temporary one, cannot be read back: ask again\n", stderr);
	_exit(EXIT_FAILURE);
}

static const uint8_t *fetch(struct blob_store *store, struct blob_ref blob)
{
	const struct blob_file *part = blob.offset < store->file.size ? &store->file : &store->scratch;
	uint64_t offset = blob.offset - (part == &store->file ? 0 : store->file.size);

	if (offset >= part->size)
		return store->held.items + (offset - part->size);
	if (pread(part->fd, ARRAY_RESERVE(store->fetched, blob.size), blob.size, (off_t)offset) != blob.size)
		give_up();
	return store->fetched.items;
}

void blob_store_get(struct blob_store *store, struct blob_ref blob, void *bytes)
{
	if (!(store->decompressor = store->decompressor ?: ZSTD_createDCtx()))
		out_of_memory();
	if (ZSTD_decompressDCtx(store->decompressor, bytes, blob.raw_size, fetch(store, blob), blob.size) !=
	    blob.raw_size)
		give_up();
}
