/* Manages the pages of mirrors. Nothing here takes a lock, so it is safe in a signal handler and across a fork. */
#include "runtime/paging.h"

#include <sys/mman.h>

#include "runtime/kernel.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1 */
#endif

#define PAGE_SIZE 4096

/* What is freed by one system call, and for how long calls may follow one another. */
#define PIECE_SIZE (8ul << 20)
#define SLICE_NS 1000000

/* Between addresses that are a multiple of this apart, the kernel moves whole tables and not each page. */
#define TABLE_SPAN (1ul << 30)

/* A deferred range is one word: its first page's number, above COUNT_BITS that count its pieces. 0 is for none. */
#define DEFERRED_RANGES 256
#define COUNT_BITS 16

static uint64_t deferred[DEFERRED_RANGES];
static unsigned deferred_count;
static uint64_t next_slice;

bool paging_collapse(uintptr_t start)
{
	uint8_t is_resident[HUGE_PAGE_SIZE / PAGE_SIZE] = { 0 };
	unsigned count = 0;

	if (KERNEL(mincore, start, HUGE_PAGE_SIZE, (long)is_resident) < 0)
		return true;
	for (unsigned i = 0; i < sizeof(is_resident); i++)
		count += is_resident[i] & 1;
	if (count < sizeof(is_resident) / 2)
		return false;
	KERNEL(madvise, start, HUGE_PAGE_SIZE, MADV_COLLAPSE);
	return true;
}

static void defer_range(uintptr_t start, uint64_t size)
{
	uint64_t word = start / PAGE_SIZE << COUNT_BITS | size / PIECE_SIZE;

	__atomic_fetch_add(&deferred_count, 1, __ATOMIC_SEQ_CST);
	for (unsigned i = 0; i < DEFERRED_RANGES; i++)
		if (__sync_bool_compare_and_swap(&deferred[i], 0, word))
			return;
	__atomic_fetch_sub(&deferred_count, 1, __ATOMIC_SEQ_CST);
	KERNEL(munmap, start, size);
}

/* Leaves the range mapped and empty. It needs Linux 5.7, and address space to spare. */
static bool move_away(uintptr_t start, uint64_t size)
{
	static bool has_failed;

	if (__atomic_load_n(&has_failed, __ATOMIC_RELAXED))
		return false;

	long reserved = KERNEL(mmap, 0, size + TABLE_SPAN, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
	if (reserved < 0)
		return false;

	uint64_t before = (start - reserved) % TABLE_SPAN;
	uintptr_t place = reserved + before;
	if (before)
		KERNEL(munmap, reserved, before);
	KERNEL(munmap, place + size, TABLE_SPAN - before);
	if (KERNEL(mremap, start, size, size, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP, place) >= 0) {
		defer_range(place, size);
		return true;
	}
	/* mremap may have unmapped the target before it failed, and the program may own that by now. So it is leaked,
	 * once. */
	__atomic_store_n(&has_failed, true, __ATOMIC_RELAXED);
	return false;
}

void paging_zero(uintptr_t start, uintptr_t end)
{
	uint64_t deadline = real_time() + SLICE_NS;

	do {
		uint64_t size = (end - start) % PIECE_SIZE ?: PIECE_SIZE;

		KERNEL(madvise, start, size, MADV_DONTNEED);
		start += size;
	} while (start < end && real_time() < deadline);
	if (start < end && !move_away(start, end - start))
		KERNEL(madvise, start, end - start, MADV_DONTNEED);
	__atomic_store_n(&next_slice, real_time() + SLICE_NS, __ATOMIC_RELAXED);
}

bool paging_has_deferred(void)
{
	return __atomic_load_n(&deferred_count, __ATOMIC_SEQ_CST);
}

/* Frees the last piece of a range. False if it has none. */
static bool free_piece(uint64_t *range)
{
	uint64_t word = __atomic_load_n(range, __ATOMIC_ACQUIRE), left;

	do {
		if (!word)
			return false;
		left = word % (1 << COUNT_BITS) - 1;
	} while (!__atomic_compare_exchange_n(range, &word, left ? word - 1 : 0, true, __ATOMIC_ACQ_REL,
					      __ATOMIC_ACQUIRE));
	if (!left)
		__atomic_fetch_sub(&deferred_count, 1, __ATOMIC_SEQ_CST);
	KERNEL(munmap, (word >> COUNT_BITS) * PAGE_SIZE + left * PIECE_SIZE, PIECE_SIZE);
	return true;
}

void paging_free_deferred(void)
{
	uint64_t now = real_time(), due = __atomic_load_n(&next_slice, __ATOMIC_RELAXED);

	if (now < due || !__sync_bool_compare_and_swap(&next_slice, due, now + 3ul * SLICE_NS))
		return;
	for (unsigned i = 0; i < DEFERRED_RANGES;)
		if (!free_piece(&deferred[i]))
			i++;
		else if (real_time() > now + SLICE_NS)
			break;
	__atomic_store_n(&next_slice, real_time() + SLICE_NS, __ATOMIC_RELAXED);
}
