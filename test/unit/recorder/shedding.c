/* The memory of a backlog goes back to the system. */
#include <sys/stat.h>

#include "common/map.h"
#include "daemon/recorder/arena.h"
#include "test/unit/common/support.h"

Test(shedding, free_chunks_lose_their_memory_and_stay_free)
{
	_cleanup_(map_clear) struct map seen = { 0 };
	struct arena *arena;
	struct stat status;
	int fd;

	assert_ok(arena_create(&arena, &fd));
	arena->fresh_chunks = ARENA_BACKLOG;
	arena->open_streams = 1;
	memset(arena->chunks, 1, ARENA_BACKLOG * sizeof(struct chunk));
	for (uint32_t number = 2; number <= ARENA_BACKLOG; number++)
		arena_return_chunk(arena, number);
	arena_release_spare_chunks(arena, fd);

	cr_assert(fstat(fd, &status) == 0 && status.st_blocks * S_BLKSIZE < ARENA_BACKLOG * CHUNK_SIZE / 8);
	cr_assert_eq(arena->chunks[0].bytes[CHUNK_SIZE / 2], 1, "the chunk in use has lost its bytes");
	for (uint32_t number = arena->free_chunks; number && !map_get(&seen, number);
	     number = arena->chunks[number - 1].next)
		map_set(&seen, number, true);
	cr_assert_eq(seen.count, ARENA_BACKLOG - 1);
	arena_unmap(arena);
}
