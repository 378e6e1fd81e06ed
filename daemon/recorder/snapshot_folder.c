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

	errno = 0;
	make_folders(folder);
	int failure = errno == EEXIST ? 0 : errno;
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

static int has_snapshot_name(const struct dirent *entry)
{
	return !fnmatch(NAME_PATTERN, entry->d_name, 0);
}

void snapshot_folder_prune(const char *folder, uint64_t bytes, const char *spared)
{
	_cleanup_free_ struct dirent **entries = NULL;
	struct stat status;
	uint64_t total = stat(spared, &status) == 0 ? status.st_size : 0;

	/* The names sort by time, so this goes from the newest to the oldest. */
	for (int i = scandir(folder, &entries, has_snapshot_name, alphasort); i-- > 0; free(entries[i])) {
		_cleanup_free_ char *path = xasprintf("%s/%s", folder, entries[i]->d_name);
		if (!strcmp(path, spared) || !is_own_snapshot(path, &status))
			continue;
		total += status.st_size;
		if (total > bytes)
			unlink(path);
	}
}
