/* Keeps the cache's folder and files private, and removes those that were used longest ago. */
#include "daemon/worker/cache_folder.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "common/array.h"

#define FILES_MAX 256

struct file {
	char name[CACHE_NAME_SIZE];
	struct timespec used;
	uint64_t size;
};

static bool is_private(const struct stat *status)
{
	return status->st_uid == geteuid() && !(status->st_mode & (S_IRWXG | S_IRWXO));
}

/* Under sudo the home may be another user's, and nothing of root's belongs there. */
static int open_subfolder(int parent, const char *name)
{
	struct stat status;

	if (fstat(parent, &status) == 0 && (status.st_uid == geteuid() || (status.st_mode & S_ISVTX)))
		mkdirat(parent, name, 0700);
	return openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* Makes the missing folders of `path`, which starts at `start`. Those on the way need not be readable. */
static int open_path(const char *start, char *path)
{
	int folder = open(start, O_PATH | O_CLOEXEC);

	for (char *rest = path, *name; folder >= 0 && (name = strsep(&rest, "/"));) {
		_cleanup_close_ int parent = folder;

		folder = rest ? openat(parent, *name ? name : ".", O_PATH | O_CLOEXEC) : -1;
		if (folder < 0)
			folder = open_subfolder(parent, name);
	}
	return folder;
}

/* A home that does not exist, as that of a system account, is not made. */
int cache_folder_open(void)
{
	const char *given = getenv("XDG_CACHE_HOME") ?: "", *start = *given == '/' ? "/" : getenv("HOME") ?: "";
	_cleanup_free_ char *path = xasprintf("%s/ppd", *given == '/' ? given : ".cache");
	_cleanup_close_ int folder = *start == '/' ? open_path(start, path) : -1;
	struct stat status;

	return fstat(folder, &status) == 0 && is_private(&status) ? TAKE_FD(folder) : -1;
}

int cache_folder_open_file(int folder, const char *name, int flags)
{
	_cleanup_close_ int fd = openat(folder, name, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
	struct stat status;

	if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || !is_private(&status))
		return -1;
	futimens(fd, NULL);
	return TAKE_FD(fd);
}

static int compare_newest_first(const void *left, const void *right)
{
	const struct file *a = left, *b = right;

	return COMPARE(b->used.tv_sec, a->used.tv_sec) ?: COMPARE(b->used.tv_nsec, a->used.tv_nsec);
}

void cache_folder_evict(int folder, uint64_t capacity)
{
	_cleanup_array_ ARRAY(struct file) files = { 0 };
	DIR *listing = fdopendir(openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
	uint64_t total = 0;
	struct stat status;

	for (struct dirent *entry; listing && (entry = readdir(listing));)
		if (strspn(entry->d_name, "0123456789abcdef") == 2 * (size_t)CACHE_KEY_BYTES &&
		    strlen(entry->d_name) < CACHE_NAME_SIZE &&
		    fstatat(folder, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0)
			memcpy(ARRAY_PUSH(files, (struct file){ "", status.st_mtim, status.st_size })->name,
			       entry->d_name, strlen(entry->d_name));
	if (listing)
		closedir(listing);
	ARRAY_SORT(files, compare_newest_first);
	ARRAY_FOREACH(file, files) {
		if (total + file->size > capacity || file - files.items >= FILES_MAX)
			unlinkat(folder, file->name, 0);
		else
			total += file->size;
	}
}
