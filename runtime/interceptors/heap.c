/*
 * The malloc family. libc calls these too, so the blocks that it allocates for the caller are logged.
 * A program that defines its own malloc hides them, and is recorded like any other code.
 */
#include "runtime/interceptors/heap.h"

#include <malloc.h>

#include "runtime/interceptors/interceptor.h"

/* From this size, a block that grows gets a quarter more room than was asked for. */
#define ROOMY_SIZE 1024

THREAD_LOCAL bool freeing_for_caller;

static void log_block(void *block, size_t size, bool zeroed)
{
	if (block)
		log_allocation(block, size, zeroed);
}

/* clang-format off */
ACQUIRING(void *, malloc, (size_t size), (size), log_block(result, size, false))
ACQUIRING(void *, calloc, (size_t count, size_t size), (count, size), log_block(result, count * size, true))
ACQUIRING(void *, valloc, (size_t size), (size), log_block(result, size, false))
ACQUIRING(void *, pvalloc, (size_t size), (size), log_block(result, (size + 4095) & -4096ul, false))
ACQUIRING(void *, memalign, (size_t alignment, size_t size), (alignment, size), log_block(result, size, false))
ACQUIRING(void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size), log_block(result, size, false))
ACQUIRING(int, posix_memalign, (void **block, size_t alignment, size_t size), (block, alignment, size),
	  log_block(result ? NULL : *block, size, false), WRITES_IF(modelled && !result, block))
/* clang-format on */

/* A caller that asks may use the whole block. */
INTERCEPTOR(size_t, malloc_usable_size, void *block)
{
	bool modelled = MODEL_CALL(malloc_usable_size);
	size_t size = NEXT(malloc_usable_size)(block);

	if (modelled && block)
		LOG_NOW(EVENT_RESIZE, block, size);
	return size;
}

AWAKE_INTERCEPTOR(void, free, (void *block), (block))
{
	if (recording()) {
		bool modelled = MODEL_CALL(free) || freeing_for_caller;

		if (block && modelled)
			log_modelled_free(block);
		else if (block)
			LOG_NOW(EVENT_FREE, block, false);
	}
	ORIGINAL(free)(block);
}

/* Another allocator may stand behind these functions and lack malloc_usable_size(). */
static bool can_measure_blocks(void)
{
	return (void *)NEXT(malloc) == LOOK_UP(void *, "__libc_malloc", NULL);
}

static void *allocate_with_room(size_t size, bool grows)
{
	bool wants_room = grows && size >= ROOMY_SIZE && size < SIZE_MAX / 2;
	void *block = wants_room ? KEEPING_ERRNO(NEXT(malloc)(size + size / 4)) : NULL;

	return block ?: NEXT(malloc)(size);
}

/*
 * The real realloc() frees the old block before it is known where the new one is, and by then another
 * thread may own the old. So a block is moved in three steps. The room keeps repeated growth linear.
 */
static void *move_block(void *old, size_t size, bool modelled)
{
	size_t room = NEXT(malloc_usable_size)(old);

	if (size <= room && size >= room / 2) {
		LOG_NOW(EVENT_RESIZE, old, size);
		return old;
	}

	void *block = allocate_with_room(size, size > room);
	if (!block)
		return NULL;
	log_block(block, size, false);

	/* The copy may take in the old block's slack, which must not look like an earlier owner's memory. */
	LOG_NOW(EVENT_RESIZE, old, room);
	if (modelled)
		copies(block, old, smaller(size, room));
	REAL(memcpy)(block, old, smaller(size, room));
	LOG_NOW(EVENT_FREE, old, modelled);
	NEXT(free)(old);
	return block;
}

AWAKE_INTERCEPTOR(void *, realloc, (void *old, size_t size), (old, size))
{
	if (!recording())
		return ORIGINAL(realloc)(old, size);

	bool modelled = MODEL_CALL(realloc) || freeing_for_caller;
	if (old && size && can_measure_blocks())
		return move_block(old, size, modelled);

	uint64_t stamp = stamp_now();
	void *block = ORIGINAL(realloc)(old, size);
	if (old && (block || !size))
		LOG_AT(stamp, EVENT_FREE, old, modelled);
	log_block(block, size, false);
	if (modelled && old)
		writes(block, size);
	return block;
}

/* libc's calls whichever realloc() the program has. */
INTERCEPTOR(void *, reallocarray, void *old, size_t count, size_t size)
{
	freeing_for_caller = MODEL_CALL(reallocarray);

	void *block = NEXT(reallocarray)(old, count, size);
	freeing_for_caller = false;
	return block;
}
