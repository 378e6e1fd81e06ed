/* Mappings: private and shared, of files and of System V segments. */
#include "runtime/interceptors/mapping.h"

#include <errno.h>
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
	int saved_errno = errno;
	struct statx status;
	int result = REAL(statx)(fd, path, AT_EMPTY_PATH, STATX_TYPE | STATX_INO | STATX_BTIME, &status);

	errno = saved_errno;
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

MMAP(mmap)
MMAP(mmap64)

/* The stamp comes first, since afterwards another thread may map the same range. */
INTERCEPTOR(int, munmap, void *address, size_t size)
{
	if (!ENTER(munmap))
		return NEXT(munmap)(address, size);

	uint64_t stamp = stamp_now();
	int result = NEXT(munmap)(address, size);
	if (result == 0)
		LOG_AT(stamp, EVENT_UNMAP, address, whole_pages(size));
	return result;
}

INTERCEPTOR(void *, mremap, char *old, size_t old_size, size_t size, int flags, void *wanted)
{
	if (!ENTER(mremap))
		return NEXT(mremap)(old, old_size, size, flags, wanted);

	uint64_t stamp = stamp_now();
	void *address = NEXT(mremap)(old, old_size, size, flags, wanted);
	if (address == MAP_FAILED)
		return address;

	size = whole_pages(size);
	old_size = whole_pages(old_size);

	size_t kept = address == old ? size : 0;
	if (kept < old_size)
		LOG_AT(stamp, EVENT_UNMAP, old + kept, old_size - kept);
	if (address != old || size > old_size)
		LOG_NOW(EVENT_REMAP, address, size, old, old_size);
	return address;
}

static void log_segment(int id, void *address)
{
	int saved_errno = errno;
	struct shmid_ds status;

	if (address != MAP_FAILED && shmctl(id, IPC_STAT, &status) == 0)
		LOG_NOW(EVENT_MAP_SHARED, address, whole_pages(status.shm_segsz), SHARED_SYSV, id);
	errno = saved_errno;
}

ACQUIRING(void *, shmat, (int id, const void *wanted, int flags), (id, wanted, flags), log_segment(id, result))

INTERCEPTOR(int, shmdt, const void *address)
{
	if (!ENTER(shmdt))
		return NEXT(shmdt)(address);

	uint64_t stamp = stamp_now();
	int result = NEXT(shmdt)(address);
	if (result == 0)
		LOG_AT(stamp, EVENT_UNMAP, address, 0);
	return result;
}

/* clang-format off */
QUIET(mprotect) QUIET(msync) QUIET(mlock) QUIET(munlock) QUIET(shmget)
	/* clang-format on */
