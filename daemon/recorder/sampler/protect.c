/* Write-protects pages by userfaultfd's asynchronous mode, or else by clearing the soft-dirty bits. */
#include "daemon/recorder/sampler/protect.h"

#include <glob.h>

#include "common/paging.h"
#include "common/words.h"

#define TRIES_MAX 8
#define PAGES_PER_ROUND 256

/* Clearing the soft-dirty bits cannot be done for a part of a process, so it is done in one round of these. */
#define SOFT_DIRTY_ROUNDS 4

/* The PAGEMAP_SCAN request of Linux 6.7, whose headers the build may lack. */
struct page_scan {
	uint64_t size, flags, start, end, walk_end, ranges, range_count, max_pages;
	uint64_t inverted, all_of, any_of, reported;
};

struct page_range {
	uint64_t start, end, categories;
};

#define PAGE_SCAN _IOWR('f', 16, struct page_scan)

enum {
	SCAN_PROTECTS = 1
};
enum {
	PAGE_WRITTEN = 1 << 1,
	PAGE_PRESENT = 1 << 3,
	PAGE_HUGE = 1 << 6
};

/* A region can have only one userfaultfd, so the program's own would start to fail. */
static bool uses_userfaultfd(pid_t pid)
{
	_cleanup_free_ char *pattern = xasprintf("/proc/%d/fd/*", pid);
	_cleanup_(globfree) glob_t found = { 0 };
	char target[sizeof("anon_inode:[userfaultfd]")] = "";

	glob(pattern, GLOB_NOSORT, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++)
		if (readlink(found.gl_pathv[i], target, sizeof(target) - 1) == sizeof(target) - 1 &&
		    !strcmp(target, "anon_inode:[userfaultfd]"))
			return true;
	return false;
}

static struct error *start_userfaultfd(struct protection *protection, pid_t pid, const region_list *regions,
				       struct gadgets gadgets)
{
	_cleanup_close_ int faults = -1;

	if (!kernel_has_write_protection())
		return error_new(ERROR_UNSUPPORTED, "write protection needs Linux 6.7");
	if (uses_userfaultfd(pid))
		return error_new(ERROR_UNSUPPORTED, "it uses userfaultfd itself");
	TRY(inject_userfaultfd(pid, regions, gadgets, &faults));
	if (!userfaultfd_make_asynchronous(faults) || (protection->pagemap = procfs_open(pid, "pagemap", O_RDONLY)) < 0)
		return error_new(ERROR_UNSUPPORTED, "its pages could not be protected");
	protection->faults = TAKE_FD(faults);
	return NULL;
}

void protection_start(struct protection *protection, pid_t pid, const region_list *regions, struct gadgets gadgets)
{
	if (protection->way != WAY_UNDECIDED)
		return;

	_cleanup_(error_freep) struct error *error = start_userfaultfd(protection, pid, regions, gadgets);

	free(protection->refusal);
	protection->refusal = error ? xstrdup(error->message) : NULL;
	if (!error)
		protection->way = WAY_USERFAULTFD;
	else if (error->code != ERROR_UNKNOWN || ++protection->tries == TRIES_MAX)
		protection->way = kernel_has_soft_dirty() ? WAY_SOFT_DIRTY : WAY_NONE;
}

/*
 * Protects up to `most` pages from *start, which it moves on, and returns their count. Pages that are not there
 * would need page tables, and a fault would split a huge page for good.
 */
static uint64_t protect_pages(const struct protection *protection, uint64_t *start, uint64_t end, uint64_t most)
{
	struct page_range ranges[PAGES_PER_ROUND];
	struct page_scan scan = {
		.size = sizeof(scan),
		.flags = SCAN_PROTECTS,
		.start = *start,
		.end = end,
		.ranges = (uintptr_t)ranges,
		.range_count = COUNT_OF(ranges),
		.max_pages = most,
		.inverted = PAGE_HUGE,
		.all_of = PAGE_WRITTEN | PAGE_PRESENT | PAGE_HUGE,
		.reported = PAGE_WRITTEN,
	};
	int count = ioctl(protection->pagemap, PAGE_SCAN, &scan);
	uint64_t pages = 0;

	for (int i = 0; i < count; i++)
		pages += (ranges[i].end - ranges[i].start) / PAGE_BYTES; /* NOLINT: the kernel filled them in */
	*start = count < 0 ? end : scan.walk_end;
	return MIN(pages, most);
}

static bool is_ordinary_data(const struct region *region)
{
	bool is_device = starts_with(region->path, "/dev/") && !starts_with(region->path, "/dev/zero") &&
			 !starts_with(region->path, "/dev/shm/");

	return region->is_writable && !is_device && !strstr(region->path, "anon_inode:") &&
	       !strstr(region->path, "/[aio]");
}

/* The variables of modules are in small regions, so those come first in every round. */
static void renew_regions(struct protection *protection, const region_list *regions)
{
	uint64_t small_left = PAGES_PER_ROUND, large_left = PAGES_PER_ROUND;
	uint64_t cursor = TAKE(protection->cursor, 0);

	ARRAY_FOREACH(region, *regions) {
		struct uffdio_register request = { { region->start, region->end - region->start },
						   UFFDIO_REGISTER_MODE_WP };
		bool is_small = request.range.len <= (uint64_t)PAGES_PER_ROUND * PAGE_BYTES / 8 && small_left;
		uint64_t *left = is_small ? &small_left : &large_left;
		uint64_t start = is_small ? region->start : MAX(region->start, cursor);

		if (!is_ordinary_data(region) || ioctl(protection->faults, UFFDIO_REGISTER, &request) < 0 || !*left ||
		    start >= region->end)
			continue;
		*left -= protect_pages(protection, &start, region->end, *left);
		if (!is_small && !large_left)
			protection->cursor = start;
	}
}

void protection_renew(struct protection *protection, pid_t pid, const region_list *regions)
{
	if (protection->way == WAY_USERFAULTFD)
		renew_regions(protection, regions);
	if (protection->way != WAY_SOFT_DIRTY || protection->cursor++ % SOFT_DIRTY_ROUNDS)
		return;

	_cleanup_close_ int references = procfs_open(pid, "clear_refs", O_WRONLY);

	if (references < 0 || write(references, "4", 1) < 0)
		protection->way = WAY_NONE;
}

void protection_renew_range(const struct protection *protection, uint64_t address, uint64_t size)
{
	uint64_t start = ALIGN_DOWN(address, PAGE_BYTES);

	if (protection->way == WAY_USERFAULTFD)
		protect_pages(protection, &start, ALIGN_UP(address + size, PAGE_BYTES), PAGES_PER_ROUND / 8);
}

void protection_clear(struct protection *protection)
{
	if (protection->way == WAY_USERFAULTFD) {
		close(protection->faults);
		close(protection->pagemap);
	}
	free(protection->refusal);
	*protection = (struct protection){ 0 };
}
