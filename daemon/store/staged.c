/* Writes a file that has no name, so that a killed writer leaves nothing behind, and names it when it is whole. */
#include "daemon/store/staged.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "common/memory.h"
#include "common/monotonic.h"
#include "common/rendezvous.h"

/* Renaming over a device or a link, such as /dev/null or /dev/stdout, would replace it for everyone. */
static struct error *check_destination(const char *path)
{
	struct stat status;

	if (!path[0])
		return error_new(ERROR_USAGE, "the name of the recording is empty: name a file");
	if (lstat(path, &status) < 0) {
		if (errno == ENOENT && path[strlen(path) - 1] != '/')
			return NULL;
		return error_errno(errno, "cannot record to %s", path);
	}
	if (S_ISREG(status.st_mode))
		return NULL;

	const char *what = S_ISDIR(status.st_mode)   ? "a folder"
			   : S_ISLNK(status.st_mode) ? "a symbolic link"
						     : "not a regular file";

	return error_new(ERROR_USAGE, "cannot record to %s, which is %s: name another file", path, what);
}

static struct error *creation_error(const char *path, const char *folder, int number)
{
	if (number == ENOENT)
		return error_new(ERROR_NOT_FOUND,
				 "cannot record to %s: there is no folder %s: create it, or name another file", path,
				 folder);
	if (number == EMFILE || number == ENFILE)
		return error_errno(number, "cannot record to %s", path);

	return error_new(number == EACCES || number == EPERM ? ERROR_PERMISSION : ERROR_SYSTEM,
			 "cannot record to %s: cannot create a file in %s (%s): name a file in another folder", path,
			 folder, strerror(number));
}

char *unused_name(const char *prefix)
{
	uint64_t random;

	if (getrandom(&random, sizeof(random), GRND_INSECURE) != sizeof(random))
		random = (uint64_t)getpid() << 32 ^ monotonic_now();
	return xasprintf("%s%016jx", prefix, (uintmax_t)random);
}

static char *temporary_path(const char *folder)
{
	_cleanup_free_ char *name = unused_name(STAGED_PREFIX);

	return xasprintf("%s/%s", folder, name);
}

/* Without privileges, only this path lets a nameless file be linked. */
static char *path_of_descriptor(int fd)
{
	return xasprintf("/proc/self/fd/%d", fd);
}

/* Gives -1 where the file system has no such files, as NFS has none, or where it could not be named later. */
static int open_nameless(const char *folder)
{
	_cleanup_close_ int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	_cleanup_free_ char *link = path_of_descriptor(fd);

	return fd >= 0 && access(link, F_OK) == 0 ? TAKE_FD(fd) : -1;
}

struct error *staged_new(struct staged **out, const char *path)
{
	TRY(check_destination(path));

	_cleanup_free_ char *folder = folder_of(path);
	int fd = open_nameless(folder);
	_cleanup_free_ char *temporary = fd < 0 ? temporary_path(folder) : NULL;

	if (temporary && (fd = open(temporary, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0600)) < 0)
		return creation_error(path, folder, errno);

	*out = NEW(struct staged);
	**out = (struct staged){ xstrdup(path), TAKE_PTR(temporary), fd };
	return NULL;
}

void staged_free(struct staged *staged)
{
	if (!staged)
		return;
	if (staged->temporary)
		unlink(staged->temporary);
	close(staged->fd);
	free(staged->temporary);
	free(staged->path);
	free(staged);
}

struct error *staged_error(const struct staged *staged, int number)
{
	const char *advice = "record to a file somewhere else";

	if (number == ENOSPC || number == EDQUOT)
		advice = "the disk is full, so free some space or record to another disk";
	else if (number == EFBIG)
		advice = "raise the limit on file size (ulimit -f), or record a shorter run";
	return error_new(ERROR_SYSTEM, "cannot write %s (%s): %s", staged->path, strerror(number), advice);
}

void staged_write_back(struct staged *staged)
{
	sync_file_range(staged->fd, 0, 0, SYNC_FILE_RANGE_WRITE);
}

int staged_set_aside(struct staged *staged, uint64_t size)
{
	struct statvfs disk;
	struct rlimit limit;
	struct stat status;

	if (fstat(staged->fd, &status) < 0)
		return errno;
	if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && status.st_size + size > limit.rlim_cur)
		return EFBIG;
	if (TEMP_FAILURE_RETRY(fallocate(staged->fd, FALLOC_FL_KEEP_SIZE, status.st_size, (off_t)size)) == 0)
		return 0;
	if (errno == ENOSPC || errno == EDQUOT)
		return errno;
	/* This file system makes no promises, so others may still take the space. */
	return fstatvfs(staged->fd, &disk) == 0 && disk.f_blocks && disk.f_bavail * disk.f_frsize < size ? ENOSPC : 0;
}

/* A link cannot replace a file, so the name comes in two steps. */
static struct error *link_temporarily(struct staged *staged)
{
	_cleanup_free_ char *folder = folder_of(staged->path);
	_cleanup_free_ char *temporary = temporary_path(folder);
	_cleanup_free_ char *link = path_of_descriptor(staged->fd);

	if (linkat(AT_FDCWD, link, AT_FDCWD, temporary, AT_SYMLINK_FOLLOW) < 0)
		return staged_error(staged, errno);
	staged->temporary = TAKE_PTR(temporary);
	return NULL;
}

struct error *staged_commit(struct staged *staged)
{
	struct stat status;

	TRY(check_destination(staged->path));
	/* This gives back what was set aside. */
	if (fstat(staged->fd, &status) < 0 || ftruncate(staged->fd, status.st_size) < 0)
		return staged_error(staged, errno);

	/* Waiting for the disk is worth it only where a late write error would cost an earlier file. */
	if (access(staged->path, F_OK) == 0 && fdatasync(staged->fd) < 0)
		return staged_error(staged, errno);
	if (!staged->temporary)
		TRY(link_temporarily(staged));
	if (rename(staged->temporary, staged->path) < 0)
		return staged_error(staged, errno);

	free(TAKE_PTR(staged->temporary));
	return NULL;
}
