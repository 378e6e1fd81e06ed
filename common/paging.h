/* The kernel's two ways to make the next write to a page fault, and whether it has them. */
#pragma once

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "common/macros.h"

#define PAGE_BYTES 4096

/* From Linux 6.7, whose headers the build may lack. */
#define FEATURE_WP_UNPOPULATED (1 << 13)
#define FEATURE_WP_ASYNC (1 << 15)

/* Without the second flag, only a privileged process gets a descriptor. */
#define USERFAULTFD_FLAGS (O_CLOEXEC | UFFD_USER_MODE_ONLY)

/* Makes a new userfaultfd one whose faults the kernel resolves by itself. */
static inline bool userfaultfd_make_asynchronous(int fd)
{
	struct uffdio_api api = { .api = UFFD_API, .features = FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED };

	return ioctl(fd, UFFDIO_API, &api) == 0;
}

static inline bool kernel_has_write_protection(void)
{
	_cleanup_close_ int fd = (int)syscall(SYS_userfaultfd, USERFAULTFD_FLAGS);

	return fd >= 0 && userfaultfd_make_asynchronous(fd);
}

/* A page that was just written has the bit, if the kernel keeps it. */
static inline bool kernel_has_soft_dirty(void)
{
	_cleanup_close_ int fd = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
	uint64_t entry = 0;

	return fd >= 0 &&
	       pread(fd, &entry, sizeof(entry), (off_t)((uintptr_t)&entry / PAGE_BYTES * sizeof(entry))) > 0 &&
	       entry >> 55 & 1;
}
