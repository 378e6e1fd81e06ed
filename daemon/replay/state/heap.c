/* Allocators at fixed addresses. Each size of block has a range to itself, so an address tells the size. */
#include <sys/mman.h>

#include "common/map.h"
#include "daemon/replay/state/space.h"

#define BIN_BITS 36
#define BINS 128
#define SMALL_BINS 8 /* 16 bytes apart. Then come four to each doubling */
#define LARGEST (1ull << BIN_BITS)
#define MAPPING_UNIT (1 << 20)
#define GIVEN_BACK_MIN (1 << 20)

struct bin {
	size_t used;
	void *free; /* a list */
};

/* NOLINTBEGIN: the linker fixes these names */
void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size), *__real_realloc(void *memory, size_t size);
void __real_free(void *memory);
void *__wrap_malloc(size_t size), *__wrap_calloc(size_t count, size_t size), *__wrap_realloc(void *memory, size_t size);
void *__wrap_reallocarray(void *memory, size_t count, size_t size);
void __wrap_free(void *memory);
/* NOLINTEND */

static struct bin bins[2 * BINS]; /* POOL_PROGRAM's, then POOL_STATE's */
static size_t mapped[2 * BINS];
static enum pool current;

_Static_assert(SPACE_POOLS + COUNT_OF(bins) * LARGEST <= SPACE_REGIONS, "the pools end before the regions");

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
	return (uint8_t *)(SPACE_POOLS + bin * LARGEST);
}

/* COUNT_OF(bins) or more, for memory of no pool. */
static size_t bin_at(const void *memory)
{
	return ((uintptr_t)memory - SPACE_POOLS) >> BIN_BITS;
}

static void map_up_to(size_t bin, size_t end)
{
	if (likely(end <= mapped[bin]))
		return;
	end = ALIGN_UP(end, MAPPING_UNIT);
	if (end > LARGEST || !space_map((uintptr_t)start_of(bin) + mapped[bin], end - mapped[bin]))
		out_of_memory();
	mapped[bin] = end;
}

static void *take(size_t size, bool is_zeroed)
{
	if (size > LARGEST)
		return NULL;

	size_t bin = (current == POOL_STATE ? BINS : 0) + bin_for(size);
	void **block = bins[bin].free;

	if (block) {
		bins[bin].free = *block;
		return is_zeroed ? memset(block, 0, size) : block;
	}
	map_up_to(bin, bins[bin].used += size_of(bin));
	return start_of(bin) + bins[bin].used - size_of(bin);
}

void *__wrap_malloc(size_t size)
{
	return current ? take(size, false) : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
	if (!current)
		return __real_calloc(count, size);
	return __builtin_mul_overflow(count, size, &size) ? NULL : take(size, true);
}

void __wrap_free(void *memory)
{
	size_t bin = bin_at(memory);

	if (bin >= COUNT_OF(bins))
		return __real_free(memory);
	if (size_of(bin) >= GIVEN_BACK_MIN)
		madvise(memory, size_of(bin), MADV_DONTNEED);
	*(void **)memory = TAKE(bins[bin].free, memory);
}

/* What began in libc's pool stays there. */
void *__wrap_realloc(void *memory, size_t size)
{
	size_t bin = bin_at(memory);

	if (!memory)
		return __wrap_malloc(size);
	if (bin >= COUNT_OF(bins))
		return __real_realloc(memory, size);
	if (size <= size_of(bin))
		return memory;

	void *larger = __wrap_malloc(size);
	if (larger) {
		memcpy(larger, memory, size_of(bin));
		__wrap_free(memory);
	}
	return larger;
}

void *__wrap_reallocarray(void *memory, size_t count, size_t size)
{
	return __builtin_mul_overflow(count, size, &size) ? NULL : __wrap_realloc(memory, size);
}

enum pool pool_use(enum pool pool)
{
	return TAKE(current, pool);
}

/* Blocks that were freed again, such as a copy of the recording's path, do not count. */
uint64_t pool_fingerprint(void)
{
	uint64_t hash = 0;

	for (size_t bin = 0; bin < BINS; bin++) {
		for (size_t end = 0; end < bins[bin].used; end += size_of(bin))
			hash += hash_mix(0, (uintptr_t)start_of(bin) + end);
		for (void **block = bins[bin].free; block; block = *block)
			hash -= hash_mix(0, (uintptr_t)block);
	}
	return hash;
}

void pool_list(extent_list *extents)
{
	ARRAY_PUSH(*extents, (struct extent){ bins + BINS, BINS * sizeof(*bins) });
	for (size_t bin = BINS; bin < COUNT_OF(bins); bin++)
		if (bins[bin].used)
			ARRAY_PUSH(*extents, (struct extent){ start_of(bin), bins[bin].used });
}

bool pool_provide(struct extent extent)
{
	static size_t provided[COUNT_OF(bins)];
	size_t bin = bin_at(extent.start);

	if (bin >= COUNT_OF(bins))
		return false;

	size_t start = (uint8_t *)extent.start - start_of(bin), before = provided[bin];
	map_up_to(bin, provided[bin] = MAX(before, start + extent.size));
	return start >= before;
}
