/* Lays out a mirror's region: the filter, the mirror, the slots, the marks of use, and the counts for huge pages. */
#include "daemon/replay/mirror.h"

#include <sys/mman.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1 */
#endif

#define HUGE_PAGE (2 << 20)
#define DENSE (HUGE_PAGE / 8)

#define USE_SIZE ((MIRROR_SIZE + MIRROR_SLACK) / MIRROR_USE_UNIT)
#define COUNTS_OFFSET ALIGN_UP(MIRROR_USE_OFFSET + USE_SIZE, sizeof(uint32_t))
#define COUNTS (MIRROR_SIZE / HUGE_PAGE)
#define SPAN (COUNTS_OFFSET + COUNTS * sizeof(uint32_t))

struct error *mirror_new(uint8_t **mirror)
{
	uint8_t *region;

	TRY(region_take(&region, FILTER_SIZE + SPAN, "a mirror"));
	*mirror = region + FILTER_SIZE;
	return NULL;
}

void mirror_free(uint8_t *mirror)
{
	region_release(mirror - FILTER_SIZE);
}

void mirror_reset(uint8_t *mirror)
{
	madvise(mirror, MIRROR_SIZE + MIRROR_SLACK, MADV_DONTNEED);
	memset(mirror_slots(mirror), 0, SLOT_COUNT * sizeof(uint64_t));
	memset(mirror + COUNTS_OFFSET, 0, COUNTS * sizeof(uint32_t));
}

void mirror_list(uint8_t *mirror, extent_list *extents)
{
	for (const uint8_t *uses = mirror + MIRROR_USE_OFFSET, *use = uses;
	     (use = memchr(use, true, uses + USE_SIZE - use)); use++)
		ARRAY_PUSH(*extents, (struct extent){ mirror + (use - uses) * MIRROR_USE_UNIT, MIRROR_USE_UNIT });
	ARRAY_PUSH(*extents, (struct extent){ mirror_slots(mirror), SLOT_COUNT * sizeof(uint64_t) });
}

void mirror_note_use(uint8_t *mirror, uint64_t address, uint32_t size)
{
	uintptr_t page = ALIGN_DOWN((uintptr_t)mirror + (uint32_t)address, (uintptr_t)HUGE_PAGE);
	uint32_t *count = (uint32_t *)(mirror + COUNTS_OFFSET) + page / HUGE_PAGE % COUNTS;

	if (*count < DENSE && (*count += size) >= DENSE)
		madvise((void *)page, HUGE_PAGE, MADV_COLLAPSE);
}
