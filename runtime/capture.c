/* Joins and leaves captures, and keeps the switch in step. */
#include "runtime/capture.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime/address_space.h"
#include "runtime/attach.h"
#include "runtime/kernel.h"
#include "runtime/lookup.h"
#include "runtime/paging.h"
#include "runtime/process.h"
#include "runtime/procfs.h"
#include "runtime/switch.h"

#define LOCK_PAUSE_NS 20000
#define ARENA_HEAD_SIZE ((long)offsetof(struct arena, stripes))

static struct capture *current;
static bool is_locked;
static capture_joined_fn *on_join;

void capture_lock(void)
{
	while (__atomic_exchange_n(&is_locked, true, __ATOMIC_ACQUIRE))
		KERNEL(nanosleep, (long)&(struct timespec){ .tv_nsec = LOCK_PAUSE_NS });
}

void capture_unlock(void)
{
	__atomic_store_n(&is_locked, false, __ATOMIC_RELEASE);
}

struct capture *capture_current(void)
{
	return current;
}

void capture_release(struct capture *capture)
{
	if (!capture || __atomic_sub_fetch(&capture->references, 1, __ATOMIC_ACQ_REL))
		return;
	KERNEL(munmap, (long)capture->arena, sizeof(struct arena));
	address_space_release(sizeof(struct arena));
	KERNEL(munmap, (long)capture, sizeof(*capture));
}

/* NULL on failure. */
static void *map(size_t size, long fd)
{
	long start = KERNEL(mmap, 0, size, PROT_READ | PROT_WRITE,
			    fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED | MAP_NORESERVE, fd);

	return start < 0 ? NULL : (void *)start;
}

static struct capture *capture_new(long fd)
{
	if (!address_space_reserve(sizeof(struct arena)))
		return NULL;

	struct capture *capture = map(sizeof(*capture), -1);
	if (capture && (capture->arena = map(sizeof(struct arena), fd))) {
		KERNEL(madvise, (long)capture->arena, sizeof(struct arena), MADV_DONTDUMP);
		capture->references = 1;
		return capture;
	}
	if (capture)
		KERNEL(munmap, (long)capture, sizeof(*capture));
	address_space_release(sizeof(struct arena));
	return NULL;
}

/* The head of the arena is mapped by itself first, so that a process which cannot join can still say why. */
static struct capture *open_capture(long fd)
{
	long size = KERNEL(lseek, fd, 0, SEEK_END);
	struct arena *head = size < ARENA_HEAD_SIZE ? NULL : map(ARENA_HEAD_SIZE, fd);
	struct capture *capture = NULL;

	if (!head)
		return NULL;
	if (head->magic == ARENA_MAGIC && (head->version != ARENA_VERSION || size < (long)sizeof(struct arena)))
		__atomic_fetch_add(&head->wrong_version, 1, __ATOMIC_RELAXED);
	else if (head->magic == ARENA_MAGIC && !(capture = capture_new(fd)))
		__atomic_fetch_add(&head->lost_streams, 1, __ATOMIC_RELAXED);
	KERNEL(munmap, (long)head, ARENA_HEAD_SIZE);
	return capture;
}

static void open_process_stream(struct capture *capture)
{
	uint32_t parent = capture->process;

	capture->process = 0;
	capture->units_stamp = 0;
	if (!writer_open(&capture->units, capture->arena, STREAM_PROCESS, 0))
		return;
	capture->process = capture->units.page->id;
	capture->units.page->parent = parent;
	process_describe(capture->units.page);
	writer_publish(&capture->units);
}

/* Takes over the descriptor of an arena, which may be negative for none. */
static void join(long fd, bool is_late)
{
	if (fd < 0)
		return;

	struct capture *capture = open_capture(fd);
	KERNEL(close, fd);
	if (!capture)
		return;
	address_space_prepare();
	open_process_stream(capture);
	on_join(capture, is_late);
	__atomic_store_n(&current, capture, __ATOMIC_RELEASE);
	__atomic_store_n(&the_switch.arena, (uintptr_t)capture->arena, __ATOMIC_RELEASE);
}

void capture_stay_awake(void)
{
	__atomic_store_n(&the_switch.is_awake, true, __ATOMIC_SEQ_CST);
}

static bool has_pending_work(void)
{
	return attach_is_pending() || paging_has_deferred();
}

/* The recorder may set the switch at any time, so it is cleared first and the reasons to set it are checked after. */
static void go_dormant_unless_needed(void)
{
	if (current || has_pending_work())
		return;
	__atomic_store_n(&the_switch.is_awake, false, __ATOMIC_SEQ_CST);
	if (has_pending_work())
		capture_stay_awake();
}

static long open_arena(const char *path)
{
	return KERNEL(open, (long)path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
}

/* sudo and its kin clear the environment to shut the caller out, so another user's recorder is not joined. */
static long open_inherited_arena(void)
{
	struct rlimit limit = { 0 };
	struct stat recorder = { 0 };
	char path[64];

	KERNEL(getrlimit, RLIMIT_LOCKS, (long)&limit);
	if (!ARENA_LIMIT_PID(limit.rlim_cur) || getauxval(AT_SECURE))
		return -1;

	char *end = put_numbered(path, "/proc/", ARENA_LIMIT_PID(limit.rlim_cur));
	if (KERNEL(stat, (long)path, (long)&recorder) < 0 || recorder.st_uid != KERNEL(geteuid, 0))
		return -1;
	put_numbered(end, "/fd/", ARENA_LIMIT_FD(limit.rlim_cur));
	return open_arena(path);
}

void capture_join_at_start(capture_joined_fn *joined)
{
	const char *path = REAL(secure_getenv)(ARENA_VARIABLE);

	on_join = joined;
	join(path ? open_arena(path) : open_inherited_arena(), false);
	go_dormant_unless_needed();
	__atomic_store_n(&the_switch.self, (uintptr_t)&the_switch, __ATOMIC_RELEASE);
}

bool capture_may_have_changed(void)
{
	if (__atomic_load_n(&current, __ATOMIC_RELAXED))
		return true;
	return is_awake() && (attach_is_pending() ? attach_is_due() : !paging_has_deferred());
}

struct capture *capture_acquire(void)
{
	capture_lock();
	if (current && (arena_is_closed(current->arena) || !current->process)) {
		struct capture *ended = current;

		__atomic_store_n(&the_switch.arena, 0, __ATOMIC_RELEASE);
		__atomic_store_n(&current, NULL, __ATOMIC_RELEASE);
		capture_release(ended);
	}
	if (!current)
		join(attach_take_arena(), true);
	go_dormant_unless_needed();

	struct capture *capture = current;
	if (capture)
		__atomic_fetch_add(&capture->references, 1, __ATOMIC_RELAXED);
	capture_unlock();
	return capture;
}

void capture_after_fork(void)
{
	attach_forget();
	if (current) {
		current->references = 1;
		open_process_stream(current);
	}
	go_dormant_unless_needed();
}
