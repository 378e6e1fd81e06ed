/* Knows which threads are followed, and sends their records to user space. */
#include "bpf/probes.h"
#include "proto/arena.h"

#include <asm/errno.h>

/* The kernel lends its helpers for reading memory only to probes under a licence that agrees with the GPL. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The kernel frees a task's storage with the task, so a reused pid is never followed by mistake. */
struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct followed_thread);
} followed SEC(".maps");

/* The enum probe_interest in each process, kept with its first thread. */
struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, uint32_t);
} interests SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_CGROUP_ARRAY);
	__uint(max_entries, 1);
	__type(key, uint32_t);
	__type(value, uint32_t);
} cgroup SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 4 << 20);
} records SEC(".maps");

const volatile uint32_t scope; /* enum probe_scope */

/* What the target's time namespace adds to CLOCK_MONOTONIC. */
int64_t clock_offset;
uint64_t lost;

/* Nothing is reported without it. ppdd sets it once it has checked the marked processes for the last time. */
uint32_t is_running;

/* These only cut a window short, so they are not among the lost events of a recording. */
static uint64_t dropped_hits;

/* One more than the level of the PID namespace that names tasks, or 0 before the first event. */
static unsigned naming_depth;

/* The addresses of ppdd's first thread and PID namespace, to compare with. */
static uint64_t daemon_task, daemon_namespace;

__hidden uint64_t probe_clock(void)
{
	return bpf_ktime_get_ns() + clock_offset;
}

__hidden int count_loss(void)
{
	__sync_fetch_and_add(&lost, 1);
	return 0;
}

static struct followed_thread *start_following(struct task_struct *task)
{
	struct followed_thread *thread = bpf_task_storage_get(&followed, task, NULL, BPF_LOCAL_STORAGE_GET_F_CREATE);

	if (!thread)
		count_loss();
	return thread;
}

__hidden int follow(struct task_struct *task)
{
	return start_following(task) != NULL;
}

__hidden int count_dropped_hit(void)
{
	__sync_fetch_and_add(&dropped_hits, 1);
	return 0;
}

__hidden uint64_t losses(void)
{
	return lost + dropped_hits;
}

__hidden int is_wide(void)
{
	return scope == SCOPE_CGROUP || scope == SCOPE_EVERYTHING;
}

static struct upid *upid_at(struct pid *pid, uint64_t level)
{
	return (void *)pid + bpf_core_field_offset(pid->numbers) + level * bpf_core_type_size(struct upid);
}

static int32_t number_at(struct pid *pid, uint64_t level)
{
	struct upid *upid = upid_at(pid, level);

	return BPF_CORE_READ(upid, nr);
}

static uint64_t naming_namespace(struct task_struct *task)
{
	struct pid *pid = BPF_CORE_READ(task, thread_pid);
	struct upid *upid = upid_at(pid, naming_depth - 1);

	return BPF_CORE_READ(pid, level) + 1 < naming_depth ? 0 : (uint64_t)BPF_CORE_READ(upid, ns);
}

/* The events of ppdd and its children would cause more events, without end. */
static int is_in_wide_scope(struct task_struct *task)
{
	if (scope == SCOPE_CGROUP && bpf_current_task_under_cgroup(&cgroup, 0) != 1)
		return 0;
	return (uint64_t)BPF_CORE_READ(task, group_leader) != daemon_task &&
	       (uint64_t)BPF_CORE_READ(task, real_parent, group_leader) != daemon_task &&
	       naming_namespace(task) == daemon_namespace;
}

#define IS_FOLLOWED 0x100

/*
 * IS_FOLLOWED with the interest in the current process, or 0. It is global, so that it is verified once: each time
 * that the verifier passes a direct load of a kernel pointer, it searches all of the kernel's types.
 */
__noinline uint32_t current_state(void)
{
	struct task_struct *task = bpf_get_current_task_btf();

	if (!is_running)
		return 0;
	if (is_wide())
		return is_in_wide_scope(task) && follow(task) ? IS_FOLLOWED : 0;

	struct task_struct *leader = task->group_leader;

	/* Of the threads that are older than the capture, only the leader is marked. */
	if (!bpf_task_storage_get(&followed, task, NULL, 0) &&
	    !(bpf_task_storage_get(&followed, leader, NULL, 0) && follow(task)))
		return 0;

	uint32_t *interest = bpf_task_storage_get(&interests, leader, NULL, 0);

	return IS_FOLLOWED | (interest ? *interest : 0);
}

__hidden struct followed_thread *current_followed(void)
{
	return current_state() ? bpf_task_storage_get(&followed, bpf_get_current_task_btf(), NULL, 0) : NULL;
}

/* With full preemption the storage may be busy. This thread must not be followed further, so then all probes stop. */
__hidden int stop_following(void)
{
	if (bpf_task_storage_delete(&followed, bpf_get_current_task_btf()) == -EBUSY) {
		is_running = 0;
		count_loss();
	}
	return 0;
}

__hidden uint32_t current_interest(void)
{
	return current_state() & ~IS_FOLLOWED;
}

__hidden int lose_interest(void)
{
	return bpf_task_storage_delete(&interests, bpf_get_current_task_btf());
}

__hidden int32_t task_number(struct task_struct *task)
{
	struct pid *pid = BPF_CORE_READ(task, thread_pid);

	/* A command's first event is always its first process's, as the others begin with a clone by it. */
	if (!naming_depth)
		naming_depth = BPF_CORE_READ(pid, level) + 1;
	return number_at(pid, naming_depth - 1);
}

static void locate_in_log(struct task_struct *task, struct probe_record *record)
{
	uint64_t base = task->thread.gsbase;
	uint64_t words[offsetof(struct stream_page, start) / 8];
	const struct stream_page *page = (const void *)words;

	if (!base || bpf_probe_read_user(words, sizeof(words), (void *)(base + GS_STREAM_PAGE)))
		return;

	struct pid *pid = BPF_CORE_READ(task, thread_pid);

	/* A new thread has its creator's GS base until it gets a stream of its own. */
	if (page->magic != STREAM_MAGIC || page->tid != number_at(pid, BPF_CORE_READ(pid, level)))
		return;
	record->stream = page->id;
	record->position = page->position;
	record->clock = page->clock;
}

/* Global, so that it is verified once. */
__noinline int record_begin(struct probe_record *record)
{
	struct task_struct *task = bpf_get_current_task_btf();

	if (!record)
		return 0;
	record->end = probe_clock();
	record->start = record->end;
	record->tid = task_number(task);
	record->pid = task_number(BPF_CORE_READ(task, group_leader));
	locate_in_log(task, record);
	return 0;
}

__hidden int submit_or_count_loss(struct probe_record *record, uint32_t text_size)
{
	uint32_t size = sizeof(*record) + text_size;

	record->size = size;
	/* A wake-up would cost the traced thread an interrupt, so the capture looks at intervals. */
	if (bpf_ringbuf_output(&records, record, size, BPF_RB_NO_WAKEUP))
		count_loss();
	return 0;
}

/* A flood of hits leaves room for the events that are stored, which prepared processes may need. */
__hidden struct probe_hit *reserve_hit(int with_stack)
{
	if (bpf_ringbuf_query(&records, BPF_RB_AVAIL_DATA) > bpf_ringbuf_query(&records, BPF_RB_RING_SIZE) / 4 * 3)
		return NULL;
	return with_stack ? bpf_ringbuf_reserve(&records, sizeof(struct probe_hit), 0)
			  : bpf_ringbuf_reserve(&records, PROBE_HIT_SHORT, 0);
}

/* ppdd runs the two programs below itself. This one makes its PID namespace the one that names tasks. */
SEC("raw_tp")
int introduce_daemon(void *context)
{
	struct task_struct *task = (void *)bpf_get_current_task();

	naming_depth = BPF_CORE_READ(task, thread_pid, level) + 1;
	daemon_task = (uint64_t)BPF_CORE_READ(task, group_leader);
	daemon_namespace = naming_namespace(task);
	return 0;
}

/* Returns 0 if there was room. */
SEC("raw_tp")
int send_mark(void *context)
{
	struct probe_record record = { .size = sizeof(record), .kind = PROBE_MARK, .end = probe_clock() };

	return bpf_ringbuf_output(&records, &record, sizeof(record), BPF_RB_NO_WAKEUP) != 0;
}
