/* Reads shared mappings from /proc, and names their files as the runtime would have. */
#include "daemon/recorder/mappings.h"

#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "common/map.h"
#include "common/words.h"
#include "daemon/recorder/inspect/procfs.h"

/*
 * Inode numbers are used again, so a file is named by its inode and its time of birth. The runtime mixes them in the
 * same way, so that a process that maps the file later is seen to share it.
 */
static uint64_t mix_birth(uint64_t inode, struct statx_timestamp birth)
{
	const uint64_t parts[] = { birth.tv_sec, birth.tv_nsec };

	for (size_t i = 0; i < COUNT_OF(parts); i++) {
		inode = ((inode ^ inode >> 31) * 0x94d049bb133111eb + parts[i]) * 0xff51afd7ed558ccd;
		inode ^= inode >> 33;
	}
	return inode;
}

static bool name_by_path(struct process_mapping *mapping, const char *path, bool may_be_another)
{
	struct statx status;

	if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, STATX_INO | STATX_BTIME, &status) < 0)
		return false;

	uint64_t device = makedev(status.stx_dev_major, status.stx_dev_minor);

	/* On a stacked file system /proc may give the device below. */
	if (status.stx_ino != mapping->found.inode || (may_be_another && device != mapping->found.device))
		return false;
	mapping->device = device;
	mapping->inode = status.stx_mask & STATX_BTIME ? mix_birth(status.stx_ino, status.stx_btime) : status.stx_ino;
	return true;
}

static void name_by_descriptor(struct process_mapping *mapping, pid_t pid)
{
	_cleanup_free_ char *pattern = xasprintf("/proc/%d/fd/*", pid);
	_cleanup_(globfree) glob_t found = { 0 };

	glob(pattern, GLOB_NOSORT, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc && !name_by_path(mapping, found.gl_pathv[i], true); i++)
		;
}

/* Only privileges open the first path. A file that has neither a name nor a descriptor is hardly mapped again. */
static void name_file(struct process_mapping *mapping, pid_t pid, const struct region *region)
{
	_cleanup_free_ char *link =
		xasprintf("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, pid, region->start, region->end);
	_cleanup_free_ char *rooted = xasprintf("/proc/%d/root%s", pid, region->path);

	if (starts_with(region->path, "/SYSV"))
		mapping->found.device = SHARED_SYSV;
	else if (strcmp(region->path, "/dev/zero (deleted)") != 0 && !name_by_path(mapping, link, false) &&
		 !name_by_path(mapping, rooted, false))
		name_by_descriptor(mapping, pid);
}

void mappings_read(mapping_list *list, pid_t pid, int arena, uint32_t process, bool is_from_joining)
{
	_cleanup_(regions_clear) region_list regions = { 0 };
	struct stat ours;

	if (fstat(arena, &ours) < 0)
		return;
	pid = thread_with_memory(pid);
	regions_read(&regions, pid);
	if (!ARRAY_ANY(region, regions, region_is_arena(region) && region->inode == ours.st_ino))
		return;
	ARRAY_FOREACH(region, regions) {
		if (!region->is_shared || !region->device || region_is_arena(region))
			continue;

		struct shared_mapping found = { region->start, region->end - region->start, region->device,
						region->inode, region->offset };

		name_file(ARRAY_PUSH(*list, (struct process_mapping){ process, is_from_joining, found }), pid, region);
	}
}

static uint64_t file_key(const struct process_mapping *mapping)
{
	return hash_mix(mapping->found.device, mapping->found.inode);
}

/* A file that could be reached through one process has that name in all. */
struct error *mappings_store(const mapping_list *list, struct writer *writer)
{
	_cleanup_(map_clear) struct map named = { 0 };

	ARRAY_FOREACH(mapping, *list)
		if (mapping->device)
			map_set_pointer(&named, file_key(mapping), mapping);
	ARRAY_FOREACH(mapping, *list) {
		const struct process_mapping *name = map_get_pointer(&named, file_key(mapping));
		struct shared_mapping stored = mapping->found;

		stored.device = name ? name->device : stored.device;
		stored.inode = name ? name->inode : stored.inode;
		TRY(writer_add_mapping(writer, mapping->process, &stored));
	}
	return NULL;
}
