/* Makes the arena, and hands chunks and pages back to its writers. */
#include "daemon/recorder/arena.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/array.h"
#include "common/check.h"

/* The free chunks that stay with the writers while the rest lose their memory, and the least that is worth that. */
#define CHUNKS_LEFT 32
#define RELEASE_SIZE_MIN (8 << 20)

struct error *arena_create(struct arena **out, int *fd)
{
	_cleanup_close_ int memory = memfd_create(ARENA_MEMFD_NAME, MFD_CLOEXEC | MFD_ALLOW_SEALING);

	if (memory < 0)
		return error_errno(errno, "cannot make the memory for the logs");
	if (ftruncate(memory, sizeof(struct arena)) < 0) {
		if (errno == EFBIG)
			return error_new(ERROR_SYSTEM,
					 "cannot make the memory for the logs, a sparse file of %zu MB: "
					 "raise the limit on file size (ulimit -f)",
					 (sizeof(struct arena) >> 20) + 1);
		return error_errno(errno, "cannot size the memory for the logs");
	}
	/* A writer that could shrink the file could kill everyone else with SIGBUS. */
	if (fcntl(memory, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) < 0)
		return error_errno(errno, "cannot seal the memory for the logs");

	struct arena *arena = mmap(NULL, sizeof(*arena), PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);

	if (arena == MAP_FAILED)
		return error_errno(errno, "cannot map %zu MB of address space for the logs (see `ulimit -v`)",
				   sizeof(*arena) >> 20);
	madvise(arena, sizeof(*arena), MADV_DONTDUMP);

	arena->magic = ARENA_MAGIC;
	arena->version = ARENA_VERSION;
	*out = arena;
	*fd = TAKE_FD(memory);
	return NULL;
}

void arena_unmap(struct arena *arena)
{
	munmap(arena, sizeof(*arena));
}

struct error *arena_path(int fd, char **path)
{
	/* getpid() is not our name in a /proc that belongs to an outer PID namespace. */
	_cleanup_free_ char *self = realpath("/proc/self", NULL);

	if (!self)
		return error_errno(errno, "recording needs /proc to be mounted: /proc/self");
	*path = xasprintf("%s/fd/%d", self, fd);
	return NULL;
}

bool arena_is_intact(const struct arena *arena)
{
	return LOAD(arena->magic) == ARENA_MAGIC && LOAD(arena->version) == ARENA_VERSION;
}

uint64_t arena_latest_stamp(const struct arena *arena)
{
	uint64_t latest = 0;

	for (size_t i = 0; i < ARENA_STRIPES; i++) {
		uint64_t stamp = LOAD(arena->stripes[i].word) >> 1;

		latest = MAX(latest, stamp);
	}
	return latest;
}

bool arena_is_exhausted(const struct arena *arena)
{
	return !(uint32_t)LOAD(arena->free_chunks) &&
	       LOAD(arena->fresh_chunks) > (uint32_t)(ARENA_BACKLOG + LOAD(arena->open_streams));
}

void arena_heartbeat(struct arena *arena)
{
	__atomic_fetch_add(&arena->heartbeat, 1, __ATOMIC_RELAXED);
}

static void alert_pages(struct arena *arena)
{
	uint32_t pages = __atomic_load_n(&arena->pages_used, __ATOMIC_SEQ_CST);

	for (uint32_t i = 0; i < MIN(pages, ARENA_STREAMS); i++)
		if (__atomic_load_n(&arena->pages[i].state, __ATOMIC_SEQ_CST) == STREAM_OPEN)
			__atomic_store_n(&arena->pages[i].horizon, HORIZON_ALERT, __ATOMIC_SEQ_CST);
}

bool arena_alert_if_wanted(struct stream_page *page)
{
	return LOAD(page->wants_alerts) &&
	       __atomic_exchange_n(&page->horizon, HORIZON_ALERT, __ATOMIC_SEQ_CST) != HORIZON_ALERT;
}

void arena_start_epoch(struct arena *arena, uint64_t epoch)
{
	__atomic_store_n(&arena->epoch, epoch, __ATOMIC_SEQ_CST);
	alert_pages(arena);
}

void arena_close(struct arena *arena)
{
	__atomic_store_n(&arena->closed, 1, __ATOMIC_SEQ_CST);
	alert_pages(arena);
}

void arena_release(int fd)
{
	const off_t start = offsetof(struct arena, chunks);

	fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, start, (off_t)sizeof(struct arena) - start);
}

bool arena_has_package(const struct arena *arena, uint64_t hash)
{
	for (uint32_t i = 0; i < ARENA_PACKAGES; i++) {
		uint64_t found = LOAD(arena->packages[(hash + i) % ARENA_PACKAGES]);

		if (!found || found == hash)
			return found;
	}
	return false;
}

void arena_add_package(struct arena *arena, uint64_t hash)
{
	for (uint32_t i = 0; i < ARENA_PACKAGES; i++) {
		uint64_t found = __sync_val_compare_and_swap(&arena->packages[(hash + i) % ARENA_PACKAGES], 0, hash);

		if (!found || found == hash)
			return;
	}
}

void arena_return_chunk(struct arena *arena, uint32_t number)
{
	CHECK(number >= 1 && number <= ARENA_CHUNKS);

	struct chunk *chunk = &arena->chunks[number - 1];
	uint64_t top = LOAD(arena->free_chunks);

	__atomic_store_n(&chunk->epoch, 0, __ATOMIC_RELAXED);
	__atomic_store_n(&chunk->used, UINT32_MAX, __ATOMIC_RELAXED);
	do
		__atomic_store_n(&chunk->next, (uint32_t)top, __ATOMIC_RELAXED);
	while (!__atomic_compare_exchange_n(&arena->free_chunks, &top, ((top >> 32) + 1) << 32 | number, true,
					    __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static uint32_t take_free_chunk(struct arena *arena)
{
	uint64_t top = LOAD(arena->free_chunks);

	while ((uint32_t)top - 1 < ARENA_CHUNKS) {
		uint32_t below = LOAD(arena->chunks[(uint32_t)top - 1].next);

		if (__atomic_compare_exchange_n(&arena->free_chunks, &top, ((top >> 32) + 1) << 32 | below, true,
						__ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
			return (uint32_t)top;
	}
	return 0;
}

/*
 * The chunks are off the free list while their memory is punched out, so that no writer takes one. The first page of
 * each stays, as it links that list. Two chunks are left for each stream, which may hold so many and not be behind.
 */
void arena_release_spare_chunks(struct arena *arena, int fd)
{
	uint64_t made = MIN(LOAD(arena->fresh_chunks), ARENA_CHUNKS),
		 kept = 2ull * LOAD(arena->open_streams) + CHUNKS_LEFT;
	_cleanup_array_ ARRAY(uint32_t) taken = { 0 };
	struct stat status;

	if (fstat(fd, &status) < 0 ||
	    (uint64_t)status.st_blocks * S_BLKSIZE < kept * CHUNK_SIZE + made * STREAM_PAGE_SIZE + RELEASE_SIZE_MIN)
		return;
	for (uint32_t number; kept + taken.count < made && (number = take_free_chunk(arena));) {
		ARRAY_PUSH(taken, number);
		fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			  (char *)&arena->chunks[number - 1] - (char *)arena + STREAM_PAGE_SIZE,
			  CHUNK_SIZE - STREAM_PAGE_SIZE);
	}
	while (taken.count)
		arena_return_chunk(arena, ARRAY_POP(taken));
}

void arena_return_page(struct arena *arena, struct stream_page *page)
{
	size_t before = offsetof(struct stream_page, state);
	size_t after = before + sizeof(page->state);

	memset(page, 0, before);
	memset((char *)page + after, 0, sizeof(*page) - after);
	__atomic_fetch_sub(&arena->open_streams, 1, __ATOMIC_RELAXED);
	__atomic_store_n(&page->state, STREAM_FREE, __ATOMIC_RELEASE);
}
