/* Hands out plots: large ranges of addresses, always the lowest that is free. */
#include "daemon/replay/state/space.h"

#include <errno.h>
#include <sys/mman.h>

#define PLOTS ((SPACE_END - SPACE_PLOTS) / PLOT_SIZE)
#define SIZE_UNIT (1 << 20)

/* The mapped size of each, or 0 if it is free. */
static uint16_t sizes[PLOTS];

bool space_map(uintptr_t address, size_t size)
{
	return mmap((void *)address, size, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0) == (void *)address;
}

static uintptr_t address_of(size_t plot)
{
	return SPACE_PLOTS + plot * PLOT_SIZE;
}

/* Each plot starts with a unit that is not mapped, so a stack that overflows hits nothing. */
static bool map_plot(size_t plot, size_t units)
{
	return space_map(address_of(plot) + SIZE_UNIT, units * SIZE_UNIT);
}

static void unmap_plot(size_t plot)
{
	munmap((void *)(address_of(plot) + SIZE_UNIT), (size_t)sizes[plot] * SIZE_UNIT);
}

struct error *plot_take(uint8_t **plot, size_t size, const char *purpose)
{
	size_t units = ALIGN_UP(size, SIZE_UNIT) / SIZE_UNIT;

	errno = EEXIST;
	for (size_t i = 0; i < PLOTS && errno == EEXIST; i++) {
		if (sizes[i] || !map_plot(i, units))
			continue;
		sizes[i] = units;
		*plot = (uint8_t *)(address_of(i) + SIZE_UNIT);
		return NULL;
	}
	return error_new(
		ERROR_SYSTEM,
		"cannot reserve %s for the replay of a thread: each that is alive needs 5 GB of address space, "
		"so raise `ulimit -v` and `ulimit -d`, or turn strict overcommit off",
		purpose);
}

void plot_release(uint8_t *plot)
{
	size_t index = ((uintptr_t)plot - SPACE_PLOTS) / PLOT_SIZE;

	unmap_plot(index);
	sizes[index] = 0;
}

void plots_list(extent_list *extents)
{
	ARRAY_PUSH(*extents, (struct extent){ sizes, sizeof(sizes) });
}

void plots_unmap(void)
{
	for (size_t i = 0; i < PLOTS; i++)
		if (sizes[i])
			unmap_plot(i);
}

struct error *plots_map(void)
{
	for (size_t i = 0; i < PLOTS; i++)
		if (sizes[i] && !map_plot(i, sizes[i]))
			return error_errno(errno, "cannot reserve memory for the replay of a thread");
	return NULL;
}
