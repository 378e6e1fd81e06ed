/* Where there is no room on disk, the pieces stay in memory after all. */
#include "daemon/trace/blob_store.h"

#include "daemon/worker/sandbox.h"
#include "daemon/replay/state/space.h"

#define WRITE_SIZE (1 << 20)
#define HELD_MAX (256 << 20)

static void write_held(struct shelf *shelf, struct part *part)
{
	part->is_full =
		pwrite(part->fd, shelf->held.items, shelf->held.count, (off_t)part->size) != (ssize_t)shelf->held.count;
	if (!part->is_full)
		part->size += TAKE(shelf->held.count, 0);
}

bool shelf_flush(struct shelf *shelf)
{
	shelf->file.is_full |= !shelf->file.fd || shelf_size(shelf) > shelf->file_capacity;
	if (!shelf->file.is_full)
		write_held(shelf, &shelf->file);
	return !shelf->file.is_full;
}

static void spill(struct shelf *shelf)
{
	if (shelf_flush(shelf) || shelf->scratch.is_full || (!shelf->scratch.fd && shelf->held.count < HELD_MAX))
		return;

	_cleanup_(error_freep) struct error *error =
		shelf->scratch.fd ? NULL : sandbox_scratch_file(&shelf->scratch.fd);
	if (error)
		shelf->scratch.is_full = true;
	else
		write_held(shelf, &shelf->scratch);
}

struct shelved shelf_put(struct shelf *shelf, const void *bytes, size_t size)
{
	USING_POOL(POOL_LIBC);
	size_t room = ZSTD_compressBound(size);

	if (size > INT32_MAX || !(shelf->compressor = shelf->compressor ?: ZSTD_createCCtx()))
		out_of_memory();
	ARRAY_RESERVE(shelf->held, shelf->held.count + room);

	size_t packed =
		ZSTD_compressCCtx(shelf->compressor, shelf->held.items + shelf->held.count, room, bytes, size, 1);
	if (ZSTD_isError(packed))
		out_of_memory();

	struct shelved piece = { shelf_size(shelf), packed, size };
	shelf->held.count += packed;
	if (shelf->held.count >= WRITE_SIZE)
		spill(shelf);
	return piece;
}

static _Noreturn void give_up(void)
{
	fputs("ppd-worker: a file of the cache, or a temporary one, cannot be read back: ask again\n", stderr);
	_exit(EXIT_FAILURE);
}

static const uint8_t *fetch(struct shelf *shelf, struct shelved piece)
{
	const struct part *part = piece.offset < shelf->file.size ? &shelf->file : &shelf->scratch;
	uint64_t offset = piece.offset - (part == &shelf->file ? 0 : shelf->file.size);

	if (offset >= part->size)
		return shelf->held.items + (offset - part->size);
	if (pread(part->fd, ARRAY_RESERVE(shelf->fetched, piece.size), piece.size, (off_t)offset) != piece.size)
		give_up();
	return shelf->fetched.items;
}

void shelf_get(struct shelf *shelf, struct shelved piece, void *bytes)
{
	USING_POOL(POOL_LIBC);

	if (!(shelf->decompressor = shelf->decompressor ?: ZSTD_createDCtx()))
		out_of_memory();
	if (ZSTD_decompressDCtx(shelf->decompressor, bytes, piece.raw_size, fetch(shelf, piece), piece.size) !=
	    piece.raw_size)
		give_up();
}
