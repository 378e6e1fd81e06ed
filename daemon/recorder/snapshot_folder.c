/* Names snapshots, and keeps their folder within its size. */
#include "daemon/recorder/snapshot_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <time.h>

#include "common/array.h"
#include "common/monotonic.h"
#include "daemon/store/database.h"

#define NAME_PATTERN "ppd-snapshot-????????T??????.???Z-*.data"

DEFINE_CLEANUP(DIR *, closedir)

struct snapshot_file {
	char *path;
	uint64_t size;
};

/* The last folder holds a program's memory, so it is private. */
static void make_folders(const char *folder)
{
	_cleanup_free_ char *copy = xstrdup(folder);

	for (char *slash = copy; *slash && (slash = strchr(slash + 1, '/')) && slash[strspn(slash, "/")];) {
		*slash = '\0';
		mkdir(copy, 0755);
		*slash = '/';
	}
	mkdir(folder, 0700);
}

struct error *snapshot_folder_open(const char *folder, char **path)
{
	_cleanup_free_ char *inside = xasprintf("%s/.", folder);
	int failure = 0;

	errno = 0;
	make_folders(folder);
	failure = errno == EEXIST ? 0 : errno;
	if (access(inside, W_OK | X_OK) < 0 || !(*path = realpath(folder, NULL)))
		return error_errno(failure ?: errno, "cannot write snapshots to %s", folder);
	return NULL;
}

char *snapshot_folder_new_path(const char *folder, const char *cause)
{
	for (uint64_t time = clock_nanoseconds(CLOCK_REALTIME);; time += MILLISECOND) {
		char date[sizeof("20260101T000000")];
		struct tm parts;

		strftime(date, sizeof(date), "%Y%m%dT%H%M%S", gmtime_r(&(time_t){ (time_t)(time / SECOND) }, &parts));

		_cleanup_free_ char *path = xasprintf("%s/ppd-snapshot-%s.%03dZ-%s.data", folder, date,
						      (int)(time % SECOND / MILLISECOND), cause);

		if (access(path, F_OK) < 0)
			return TAKE_PTR(path);
	}
}

static bool is_own_snapshot(const char *path, struct stat *status)
{
	return lstat(path, status) == 0 && S_ISREG(status->st_mode) && status->st_uid == geteuid() &&
	       database_is_recording(path);
}

static int compare_newest_first(const void *a, const void *b)
{
	return strcmp(((const struct snapshot_file *)b)->path, ((const struct snapshot_file *)a)->path);
}

void snapshot_folder_prune(const char *folder, uint64_t bytes, const char *spared)
{
	_cleanup_(closedirp) DIR *listing = opendir(folder);
	_cleanup_array_ ARRAY(struct snapshot_file) files = { 0 };
	struct stat status;
	uint64_t total = stat(spared, &status) == 0 ? status.st_size : 0;

	for (const struct dirent *entry; listing && (entry = readdir(listing));) {
		_cleanup_free_ char *path = xasprintf("%s/%s", folder, entry->d_name);

		if (!fnmatch(NAME_PATTERN, entry->d_name, 0) && strcmp(path, spared) != 0 &&
		    is_own_snapshot(path, &status))
			ARRAY_PUSH(files, (struct snapshot_file){ TAKE_PTR(path), status.st_size });
	}
	ARRAY_SORT(files, compare_newest_first);
	ARRAY_FOREACH(file, files) {
		total += file->size;
		if (total > bytes)
			unlink(file->path);
		free(file->path);
	}
}
