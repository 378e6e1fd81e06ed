/* Looking through the version 2 hierarchy of cgroups. */
#include "libppdclient/cgroup.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/magic.h>
#include <mntent.h>
#include <string.h>
#include <sys/vfs.h>

#include "common/memory.h"

DEFINE_CLEANUP(DIR *, closedir)

static bool is_cgroup(const char *path)
{
	struct statfs system;

	return statfs(path, &system) == 0 && system.f_type == CGROUP2_SUPER_MAGIC;
}

static struct error *find_hierarchy(char **root)
{
	_cleanup_(fclosep) FILE *mounts = fopen("/proc/self/mounts", "re");
	struct mntent mount;
	char strings[4096];

	while (mounts && getmntent_r(mounts, &mount, strings, sizeof(strings))) {
		if (!strcmp(mount.mnt_type, "cgroup2") && is_cgroup(mount.mnt_dir)) {
			*root = xstrdup(mount.mnt_dir);
			return NULL;
		}
	}
	return error_new(ERROR_UNSUPPORTED,
			 "version 2 of cgroups is not mounted: mount -t cgroup2 none /sys/fs/cgroup");
}

struct error *cgroup_open(const char *path, int *fd)
{
	_cleanup_free_ char *root = NULL;
	_cleanup_free_ char *below_root = NULL;

	if (!is_cgroup(path)) {
		TRY(find_hierarchy(&root));
		below_root = xasprintf("%s/%s", root, path);
	}
	*fd = open(below_root ?: path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (*fd < 0 && errno == ENOENT)
		return error_new(ERROR_NOT_FOUND, "there is no cgroup %s: /proc/PID/cgroup names that of a process",
				 path);
	return *fd < 0 ? error_errno(errno, "cannot open the cgroup %s", path) : NULL;
}

/* systemd nests units in slices and nothing else, and puts _ before a name that a controller's file might have. */
static char *search_slice(const char *slice, const char *unit)
{
	_cleanup_(closedirp) DIR *folder = opendir(slice);
	char *found = NULL;

	for (const struct dirent *entry; folder && !found && (entry = readdir(folder));) {
		_cleanup_free_ char *path = xasprintf("%s/%s", slice, entry->d_name);

		if (entry->d_type != DT_DIR)
			continue;
		if (!strcmp(entry->d_name + (entry->d_name[0] == '_'), unit))
			found = TAKE_PTR(path);
		else if (fnmatch("*.slice", entry->d_name, 0) == 0)
			found = search_slice(path, unit);
	}
	return found;
}

struct error *cgroup_of_unit(const char *unit, char **path)
{
	bool has_type = fnmatch("*.@(service|scope|slice|socket|mount|swap)", unit, FNM_EXTMATCH) == 0;
	_cleanup_free_ char *name = xasprintf("%s%s", unit, has_type ? "" : ".service");
	_cleanup_free_ char *root = NULL;

	TRY(find_hierarchy(&root));
	*path = search_slice(root, name);
	return *path ? NULL
		     : error_new(ERROR_NOT_FOUND, "no system unit %s is running: see `systemctl status %s`", name,
				 name);
}
