/* Weighs the runtime's large mappings against the limits that the kernel sets. */
#include "runtime/address_space.h"

#include <sys/resource.h>

#include "runtime/kernel.h"
#include "runtime/procfs.h"

/*
 * Half of the address space. The runtime takes at most half of this, and that many mirrors use half of the 65,530
 * mappings that a process may have.
 */
#define SPACE_MAX (1ull << 46)

#define OVERCOMMIT_NEVER 2

static uint64_t held;
static bool is_strict;

void address_space_prepare(void)
{
	char text[8];

	read_proc_file(text, sizeof(text), "/proc/sys/vm/overcommit_memory");
	is_strict = first_number(text) == OVERCOMMIT_NEVER;
}

static uint64_t capped_by(int resource, uint64_t size)
{
	struct rlimit limit = { RLIM_INFINITY, RLIM_INFINITY };

	KERNEL(prlimit64, 0, resource, 0, (long)&limit);
	return limit.rlim_cur < size ? limit.rlim_cur : size;
}

bool address_space_reserve(uint64_t size)
{
	if (__atomic_add_fetch(&held, size, __ATOMIC_RELAXED) <=
	    capped_by(RLIMIT_AS, capped_by(RLIMIT_DATA, SPACE_MAX)) / 2)
		return true;
	address_space_release(size);
	return false;
}

void address_space_release(uint64_t size)
{
	__atomic_fetch_sub(&held, size, __ATOMIC_RELAXED);
}

/* Strict overcommit ignores MAP_NORESERVE. */
bool address_space_can_commit(uint64_t size)
{
	char text[2048];

	if (!is_strict)
		return true;
	read_proc_file(text, sizeof(text), "/proc/meminfo");
	return number_after(text, "Committed_AS:") + 2 * (size >> 10) <= number_after(text, "CommitLimit:");
}
