/*
 * The heaps at fixed addresses. Each size of block has a range of addresses to itself, so an address tells the heap and
 * the size. The linker sends the calls of malloc() and its kin here from PPD's own code, and from no library's.
 */
#include <malloc.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include "common/check.h"
#include "common/map.h"
#include "daemon/replay/state/space.h"

#define BIN_BITS 36
#define BINS 128
#define SMALL_BINS 8 /* 16 bytes apart. Then come four to each doubling */
#define LARGEST (1ull << BIN_BITS)
#define MAPPING_UNIT (1 << 20)

/* The pages of a free block of this size go back to the system. Of one that realloc() has left, they go sooner. */
#define GIVEN_BACK_MIN (1 << 20)
#define OUTGROWN_GIVEN_BACK_MIN (16 << 10)

/* So that AddressSanitizer sees an overrun. */
#ifdef __SANITIZE_ADDRESS__
#define RED_ZONE 16
#else
#define RED_ZONE 0
#endif

enum fixed_heap {
	PROGRAM,
	STATE,
	QUERY,
	FIXED_HEAPS
};

/* NOLINTBEGIN: the linker fixes these names */
void *__real_calloc(size_t count, size_t size), *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);
void *__wrap_malloc(size_t size), *__wrap_calloc(size_t count, size_t size), *__wrap_realloc(void *memory, size_t size);
void __wrap_free(void *memory);
/* NOLINTEND */

/* Those of the state heap are part of it. */
static struct bin {
	size_t used;
	void *free; /* a list, through the first word of each block */
} bins[FIXED_HEAPS * BINS];

/* How much of each bin's range is mapped, and how much may hold anything but zeros. */
static size_t mapped[COUNT_OF(bins)], dirty[COUNT_OF(bins)];

static bool is_loading_program;
static enum fixed_heap replay_heap = QUERY;

static size_t bin_for(size_t size)
{
	size_t last = size - !!size;

	if (last < 16 * (size_t)SMALL_BINS)
		return last / 16;

	unsigned power = 63 - __builtin_clzll(last);
	return SMALL_BINS + 4 * (power - 7) + (last >> (power - 2)) % 4;
}

static size_t size_of(size_t bin)
{
	bin %= BINS;
	return bin < SMALL_BINS ? 16 * (bin + 1) : (5 + bin % 4) << (5 + (bin - SMALL_BINS) / 4);
}

static uint8_t *start_of(size_t bin)
{
	return (uint8_t *)(SPACE_HEAPS + bin * LARGEST);
}

/* COUNT_OF(bins) or more, for memory of libc's. */
static size_t bin_at(const void *memory)
{
	return ((uintptr_t)memory - SPACE_HEAPS) >> BIN_BITS;
}

/* Makes a bin's range usable up to `end`. Returns whether it holds only zeros from `start` on. */
static bool claim(size_t bin, size_t start, size_t end)
{
	if (unlikely(end > mapped[bin])) {
		size_t wanted = ALIGN_UP(end, MAPPING_UNIT);

		if (wanted > LARGEST || !space_map((uintptr_t)start_of(bin) + mapped[bin], wanted - mapped[bin]))
			out_of_memory();
		mapped[bin] = wanted;
	}
	return start >= TAKE(dirty[bin], MAX(dirty[bin], end));
}

static void *fit(void *block, size_t size)
{
	ASAN_POISON_MEMORY_REGION(block, size_of(bin_at(block)));
	ASAN_UNPOISON_MEMORY_REGION(block, size);
	return block;
}

static void *take(enum fixed_heap heap, size_t size, bool is_zeroed)
{
	if (size > LARGEST - RED_ZONE)
		return NULL;

	size_t bin = (size_t)heap * BINS + bin_for(size + RED_ZONE), stale = size;
	void **block = bins[bin].free;

	if (block) {
		bins[bin].free = *(void **)fit(block, sizeof(*block));
		stale = size_of(bin) >= GIVEN_BACK_MIN ? sizeof(*block) : size;
	} else {
		size_t start = TAKE(bins[bin].used, bins[bin].used + size_of(bin));

		block = (void **)(start_of(bin) + start);
		stale = claim(bin, start, bins[bin].used) ? 0 : size;
	}
	fit(block, size);
	return is_zeroed && stale ? memset(block, 0, stale) : block;
}

void __wrap_free(void *memory)
{
	size_t bin = bin_at(memory);

	if (bin >= COUNT_OF(bins))
		return __real_free(memory);
	CHECK((size_t)((uint8_t *)memory - start_of(bin)) < bins[bin].used);
	if (size_of(bin) >= GIVEN_BACK_MIN)
		madvise(memory, size_of(bin), MADV_DONTNEED);
	*(void **)fit(memory, sizeof(void *)) = TAKE(bins[bin].free, memory);
	fit(memory, 0);
}

/* Gives the pages back as they are copied. So no array is held twice, and many that grow in step leave none behind. */
static void move(uint8_t *to, uint8_t *from, size_t block_size)
{
	for (size_t at = 0, part; at < block_size; at += part) {
		part = MIN(block_size - at, GIVEN_BACK_MIN);
		memcpy(to + at, from + at, part);
		if (block_size >= OUTGROWN_GIVEN_BACK_MIN)
			madvise(from + at, part, MADV_DONTNEED);
	}
}

/* A block stays in the heap that it began in. */
void *__wrap_realloc(void *memory, size_t size)
{
	size_t bin = bin_at(memory);

	if (!memory && is_loading_program)
		return take(PROGRAM, size, false);
	if (bin >= COUNT_OF(bins))
		return __real_realloc(memory, size);
	if (size + RED_ZONE <= size_of(bin))
		return fit(memory, size);

	void *larger = take(bin / BINS, size, false);
	if (larger) {
		move(fit(larger, size_of(bin)), fit(memory, size_of(bin)), size_of(bin));
		fit(larger, size);
		__wrap_free(memory);
	}
	return larger;
}

void *__wrap_malloc(size_t size)
{
	return __wrap_realloc(NULL, size);
}

void *__wrap_calloc(size_t count, size_t size)
{
	if (!is_loading_program)
		return __real_calloc(count, size);
	return __builtin_mul_overflow(count, size, &size) ? NULL : take(PROGRAM, size, true);
}

/* This takes the place of the one in common/memory.c. */
void *heap_take(enum heap heap, size_t size, bool is_zeroed)
{
	if (heap == HEAP_LIBC || is_loading_program)
		return is_zeroed ? __wrap_calloc(size, 1) : __wrap_malloc(size);
	return take(heap == HEAP_QUERY ? QUERY : replay_heap, size, is_zeroed);
}

void program_heap_begin(void)
{
	is_loading_program = true;
}

void program_heap_end(void)
{
	is_loading_program = false;
}

/* Blocks that were freed again, such as a copy of the recording's path, do not count. */
uint64_t program_heap_fingerprint(void)
{
	uint64_t hash = 0;

	for (size_t bin = (size_t)PROGRAM * BINS; bin < (size_t)(PROGRAM + 1) * BINS; bin++) {
		for (size_t end = 0; end < bins[bin].used; end += size_of(bin))
			hash += hash_mix(0, (uintptr_t)start_of(bin) + end);
		for (void **block = bins[bin].free; block; block = *(void **)fit(block, sizeof(*block)))
			hash -= hash_mix(0, (uintptr_t)block);
	}
	return hash;
}

static void clear(enum fixed_heap heap)
{
	for (size_t bin = (size_t)heap * BINS; bin < (size_t)(heap + 1) * BINS; bin++) {
		if (dirty[bin])
			madvise(start_of(bin), mapped[bin], MADV_DONTNEED);
		ASAN_POISON_MEMORY_REGION(start_of(bin), dirty[bin]);
		bins[bin] = (struct bin){ 0 };
		dirty[bin] = 0;
	}
}

void query_heap_clear(void)
{
	clear(QUERY);
}

void *state_heap_restart(size_t root_size)
{
	clear(STATE);
	return take(STATE, root_size, true);
}

void state_heap_list(extent_list *extents)
{
	ARRAY_PUSH(*extents, (struct extent){ bins + (size_t)STATE * BINS, BINS * sizeof(*bins) });
	for (size_t bin = (size_t)STATE * BINS; bin < (size_t)(STATE + 1) * BINS; bin++) {
		ASAN_UNPOISON_MEMORY_REGION(start_of(bin), bins[bin].used);
		if (bins[bin].used)
			ARRAY_PUSH(*extents, (struct extent){ start_of(bin), bins[bin].used });
	}
}

bool state_heap_provide(struct extent extent)
{
	size_t bin = bin_at(extent.start);

	if (bin >= COUNT_OF(bins))
		return false;
	CHECK(bin / BINS == STATE);
	ASAN_UNPOISON_MEMORY_REGION(extent.start, extent.size);

	size_t start = (uint8_t *)extent.start - start_of(bin);
	return claim(bin, start, start + extent.size);
}

void replay_heap_follow(const void *owner)
{
	replay_heap = bin_at(owner) / BINS == STATE ? STATE : QUERY;
}
