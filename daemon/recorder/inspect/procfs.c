/* Parses the files of /proc that tell of another process's memory and threads. */
#include "daemon/recorder/inspect/procfs.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include "common/io.h"
#include "common/map.h"
#include "common/words.h"
#include "proto/arena.h"

int procfs_open(pid_t pid, const char *name, int flags)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d/%s", pid, name);

	return open(path, flags | O_CLOEXEC);
}

/* In a status, the lines that say what is safe to do follow the list of groups, which may be very long. */
char *procfs_read(pid_t pid, pid_t tid, const char *name)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d/task/%d/%s", pid, tid, name);
	_cleanup_(fclosep) FILE *file = fopen(path, "re");
	_cleanup_free_ char *text = NULL;
	size_t room = 0;

	return file && getdelim(&text, &room, '\0', file) > 0 ? TAKE_PTR(text) : xstrdup("");
}

/* Reads a number, and passes over the character after it. */
static uint64_t take_number(char **next, int base)
{
	uint64_t number = strtoull(*next, next, base);

	*next += **next != '\0';
	return number;
}

static void parse_region(region_list *regions, char *next)
{
	struct region region = { .start = take_number(&next, 16) };

	region.end = take_number(&next, 16);
	if (strlen(next) < sizeof("rwxp"))
		return;
	region.is_writable = next[1] == 'w';
	region.is_executable = next[2] == 'x';
	region.is_shared = next[3] == 's';
	next += sizeof("rwxp");
	region.offset = take_number(&next, 16);

	uint64_t device = take_number(&next, 16) << 32;

	device |= take_number(&next, 16);
	region.device = makedev(device >> 32, (uint32_t)device);
	region.inode = take_number(&next, 10);
	next += strspn(next, " ");
	region.path = xstrndup(next, strcspn(next, "\n"));
	/* System V segments share their device and their range of numbers with anonymous shared memory. */
	region.file = device ? hash_mix(hash_mix(device, region.inode), starts_with(next, "/SYSV")) : 0;
	ARRAY_PUSH(*regions, region);
}

void regions_read(region_list *regions, pid_t pid)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d/maps", pid);
	_cleanup_(fclosep) FILE *maps = fopen(path, "re");
	_cleanup_free_ char *line = NULL;
	size_t room = 0;

	regions_clear(regions);
	while (maps && getline(&line, &room, maps) > 0)
		parse_region(regions, line);
}

void regions_clear(region_list *regions)
{
	ARRAY_FOREACH(region, *regions)
		free(region->path);
	ARRAY_FREE(*regions);
}

const struct region *regions_find(const region_list *regions, uint64_t address)
{
	const struct region *region = ARRAY_FLOOR(*regions, start, address);

	return region && address < region->end ? region : NULL;
}

bool region_is_arena(const struct region *region)
{
	return starts_with(region->path, "/memfd:" ARENA_MEMFD_NAME);
}

thread_list threads_of(pid_t pid)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d/task", pid);
	_cleanup_(closedirp) DIR *folder = opendir(path);
	thread_list threads = { 0 };

	for (const struct dirent *entry; folder && (entry = readdir(folder));)
		if (entry->d_name[0] != '.')
			ARRAY_PUSH(threads, (pid_t)strtol(entry->d_name, NULL, 10));
	return threads;
}

char *procfs_thread_name(pid_t pid, pid_t tid)
{
	char *name = procfs_read(pid, tid, "comm");

	name[strcspn(name, "\n")] = '\0';
	return name;
}

long procfs_status_number(pid_t pid, pid_t tid, const char *name)
{
	_cleanup_free_ char *status = procfs_read(pid, tid, "status");
	_cleanup_free_ char *label = xasprintf("\n%s:", name);
	char *next = strstr(status, label);
	long number = 0;

	for (next = next ? next + strlen(label) : NULL; next && *next == '\t';)
		number = strtol(next + 1, &next, 10);
	return number;
}

bool has_vanished(pid_t pid)
{
	_cleanup_free_ char *status = procfs_read(pid, pid, "status");

	return !status[0] || (strstr(status, "\nState:\tZ") && strstr(status, "\nThreads:\t1\n"));
}

bool has_memory(pid_t tid)
{
	_cleanup_free_ char *sizes = procfs_read(tid, tid, "statm");

	return sizes[0] && sizes[0] != '0';
}

pid_t thread_with_memory(pid_t pid)
{
	if (has_memory(pid))
		return pid;

	_cleanup_array_ thread_list threads = threads_of(pid);

	ARRAY_FOREACH(tid, threads)
		if (has_memory(*tid))
			return *tid;
	return pid;
}
