/* Hands out regions: large ranges of addresses, always the lowest that is free. */
#include "daemon/replay/state/space.h"

#include <errno.h>
#include <sys/mman.h>

#define REGIONS ((SPACE_HEAPS - SPACE_REGIONS) / REGION_SIZE)
#define SIZE_UNIT (1 << 20)

/* The mapped size of each, or 0 if it is free. */
static uint16_t sizes[REGIONS];

bool space_map(uintptr_t address, size_t size)
{
	return mmap((void *)address, size, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0) == (void *)address;
}

static uintptr_t address_of(size_t region)
{
	return SPACE_REGIONS + region * REGION_SIZE;
}

/* Each region starts with a unit that is not mapped, so a stack that overflows hits nothing. */
static bool map_region(size_t region, size_t units)
{
	return space_map(address_of(region) + SIZE_UNIT, units * SIZE_UNIT);
}

static void unmap_region(size_t region)
{
	munmap((void *)(address_of(region) + SIZE_UNIT), (size_t)sizes[region] * SIZE_UNIT);
}

struct error *region_take(uint8_t **region, size_t size, const char *purpose)
{
	size_t units = ALIGN_UP(size, SIZE_UNIT) / SIZE_UNIT;

	errno = EEXIST;
	for (size_t i = 0; i < REGIONS && errno == EEXIST; i++) {
		if (sizes[i] || !map_region(i, units))
			continue;
		sizes[i] = units;
		*region = (uint8_t *)(address_of(i) + SIZE_UNIT);
		return NULL;
	}
	return error_new(
		ERROR_SYSTEM,
		"cannot reserve %s for the replay of a thread: each that is alive needs 5 GB of address space, "
		"so raise `ulimit -v` and `ulimit -d`, or turn strict overcommit off",
		purpose);
}

void region_release(uint8_t *region)
{
	size_t index = ((uintptr_t)region - SPACE_REGIONS) / REGION_SIZE;

	unmap_region(index);
	sizes[index] = 0;
}

struct extent regions_table(void)
{
	return (struct extent){ sizes, sizeof(sizes) };
}

void regions_unmap(void)
{
	for (size_t i = 0; i < REGIONS; i++)
		if (sizes[i])
			unmap_region(i);
}

struct error *regions_map(void)
{
	for (size_t i = 0; i < REGIONS; i++)
		if (sizes[i] && !map_region(i, sizes[i]))
			return error_errno(errno, "cannot reserve memory for the replay of a thread");
	return NULL;
}
