/* Mappings: private and shared, of files and of System V segments. */
#include "runtime/interceptors/mapping.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "runtime/interceptors/interceptor.h"

#define PAGE_BYTES 4096

static size_t whole_pages(size_t size)
{
	return (size + PAGE_BYTES - 1) & -(size_t)PAGE_BYTES;
}

static struct shared_object shared_anonymous(void)
{
	return (struct shared_object){ SHARED_ANONYMOUS, name_mix(REAL(gettid)(), stamp_now()) };
}

struct shared_object shared_file(int fd, const char *path)
{
	struct statx status;
	int result = KEEPING_ERRNO(REAL(statx)(fd, path, AT_EMPTY_PATH, STATX_TYPE | STATX_INO | STATX_BTIME, &status));

	/* Each shared mapping of /dev/zero is new memory. */
	if (result || (S_ISCHR(status.stx_mode) && status.stx_rdev_major == 1 && status.stx_rdev_minor == 5))
		return shared_anonymous();

	/* File systems reuse the number of a deleted file, so its time of birth is part of the name. */
	struct shared_object file = { makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino };
	if (status.stx_mask & STATX_BTIME)
		file.inode = name_mix(name_mix(file.inode, status.stx_btime.tv_sec), status.stx_btime.tv_nsec);
	return file;
}

static void log_mapping(void *address, size_t size, int flags, int fd, off_t offset)
{
	bool anonymous = flags & MAP_ANONYMOUS;

	if (address == MAP_FAILED)
		return;
	if ((flags & MAP_TYPE) == MAP_PRIVATE) {
		LOG_NOW(EVENT_MAP, address, whole_pages(size), anonymous);
		return;
	}

	struct shared_object object = anonymous ? shared_anonymous() : shared_file(fd, "");
	LOG_NOW(EVENT_MAP_SHARED, address, whole_pages(size), object.device, object.inode, anonymous ? 0 : offset);
}

#define MMAP(name)                                                                                                     \
	ACQUIRING(void *, name, (void *wanted, size_t size, int protection, int flags, int fd, off_t offset),          \
		  (wanted, size, protection, flags, fd, offset), log_mapping(result, size, flags, fd, offset))

static void log_remapping(uint64_t stamp, char *old, size_t old_size, void *address, size_t size)
{
	size_t kept = address == old ? size : 0;

	if (kept < old_size)
		LOG_AT(stamp, EVENT_UNMAP, old + kept, old_size - kept);
	if (address != old || size > old_size)
		LOG_NOW(EVENT_REMAP, address, size, old, old_size);
}

static void log_segment(int id, void *address)
{
	struct shmid_ds status;

	if (address != MAP_FAILED && KEEPING_ERRNO(shmctl(id, IPC_STAT, &status)) == 0)
		LOG_NOW(EVENT_MAP_SHARED, address, whole_pages(status.shm_segsz), SHARED_SYSV, id);
}

/* clang-format off */
MMAP(mmap)
MMAP(mmap64)
ACQUIRING(void *, shmat, (int id, const void *wanted, int flags), (id, wanted, flags), log_segment(id, result))

/* The stamp comes first, since afterwards another thread may map the same range. */
STAMPED(int, munmap, (void *address, size_t size), (address, size),
	if (!result) LOG_AT(stamp, EVENT_UNMAP, address, whole_pages(size)))
STAMPED(void *, mremap, (char *old, size_t old_size, size_t size, int flags, void *wanted),
	(old, old_size, size, flags, wanted),
	if (result != MAP_FAILED) log_remapping(stamp, old, whole_pages(old_size), result, whole_pages(size)))
STAMPED(int, shmdt, (const void *address), (address), if (!result) LOG_AT(stamp, EVENT_UNMAP, address, 0))

QUIET(mprotect) QUIET(msync) QUIET(mlock) QUIET(munlock) QUIET(shmget)
	/* clang-format on */
