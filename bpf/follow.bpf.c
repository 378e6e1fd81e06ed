/* Knows which threads are followed, and sends their records to user space. */
#include "bpf/probes.h"
#include "proto/arena.h"

/* The kernel lends its helpers for reading memory only to probes under a licence that agrees with the GPL. */
char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* The kernel frees a task's storage with the task, so a reused pid is never followed by mistake. */
struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct followed_thread);
} followed SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 4 << 20);
} records SEC(".maps");

/* What the target's time namespace adds to CLOCK_MONOTONIC. */
int64_t clock_offset;
uint64_t lost;

/* One more than the level of the PID namespace that names tasks, or 0 before the first event. */
static unsigned naming_depth;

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

__hidden struct followed_thread *current_followed(void)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct followed_thread *thread = bpf_task_storage_get(&followed, task, NULL, 0);

	/* Of the threads that are older than the capture, only the leader is marked. */
	if (!thread && bpf_task_storage_get(&followed, task->group_leader, NULL, 0))
		return start_following(task);
	return thread;
}

static int32_t number_at(struct pid *pid, uint64_t level)
{
	struct upid *upid = (void *)pid + bpf_core_field_offset(pid->numbers) + level * bpf_core_type_size(struct upid);

	return BPF_CORE_READ(upid, nr);
}

__hidden int32_t task_number(struct task_struct *task)
{
	struct pid *pid = BPF_CORE_READ(task, thread_pid);

	/* The first event is always the first process's, as the others begin with a clone by it. */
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

__hidden int record_begin(struct probe_record *record)
{
	struct task_struct *task = bpf_get_current_task_btf();

	record->end = probe_clock();
	record->start = record->end;
	record->tid = task_number(task);
	record->pid = task_number(task->group_leader);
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
