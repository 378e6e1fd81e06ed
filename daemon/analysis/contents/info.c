/* Pieces the processes and threads of a recording together from its streams and the kernel's events. */
#include "daemon/analysis/contents/info.h"

#include <sys/wait.h>

#define LIFE_EVENTS (1u << PROBE_CLONE | 1u << PROBE_EXEC | 1u << PROBE_EXIT)

/* Streams and events are applied in the order of time, since the kernel reuses pids. */
struct process_table {
	const struct recording *recording;
	struct recording_info *info;
	struct map by_pid; /* to the latest such process: its index in `info`, plus 1 */
};

/* The result of these two lasts until the next process is added. */
static struct process_info *add_process(struct process_table *table, int32_t pid, int32_t parent, const char *name)
{
	map_set(&table->by_pid, pid, table->info->processes.count + 1);
	return ARRAY_PUSH(table->info->processes, (struct process_info){ pid, parent, name });
}

static struct process_info *find_process(struct process_table *table, int32_t pid)
{
	size_t known = map_get(&table->by_pid, pid);

	return known ? &table->info->processes.items[known - 1] : add_process(table, pid, 0, "");
}

static void apply_event(struct process_table *table, const struct kernel_event *event)
{
	struct process_info *process = find_process(table, event->pid);

	if (event->kind == PROBE_CLONE && event->object == event->operands[0])
		add_process(table, (int32_t)event->object, event->pid, process->name);
	else if (event->kind == PROBE_EXEC)
		process->name = event->text;
	else if (event->kind == PROBE_EXIT && event->operands[0])
		process->ending = xadopt(describe_wait_status((int)event->operands[1]));
}

static void apply_stream(struct process_table *table, const struct stream_info *stream)
{
	struct process_info *process = find_process(table, stream->pid);

	if (stream->kind == STREAM_PROCESS) {
		const struct stream_info *parent = recording_stream(table->recording, stream->parent);

		if (stream->name[0])
			process->name = stream->name;
		if (parent)
			process->parent = parent->pid;
	}
	if (stream->fatal.number)
		process->ending = xadopt(describe_wait_status(W_EXITCODE(0, stream->fatal.number)));
}

static struct error *list_processes(struct recording *recording, struct recording_info *info)
{
	const struct recording_summary *summary = recording_summary(recording);
	struct process_table table = { .recording = recording, .info = info };
	size_t stream_count, event_count, next = 0;
	const struct stream_info *streams = recording_streams(recording, &stream_count);
	const struct kernel_event *events;

	TRY(recording_kernel_events(recording, LIFE_EVENTS, &events, &event_count));
	if (summary->command_pid)
		add_process(&table, summary->command_pid, 0, summary->command);

	for (size_t i = 0; i < stream_count; i++) {
		while (next < event_count && events[next].end <= streams[i].start)
			apply_event(&table, &events[next++]);
		apply_stream(&table, &streams[i]);
	}
	while (next < event_count)
		apply_event(&table, &events[next++]);

	if (summary->command_pid && summary->command_status >= 0)
		info->processes.items[0].ending = xadopt(describe_wait_status(summary->command_status));
	return NULL;
}

/* A signal handler's log and fatal signal count as those of the thread that it interrupts. */
static void list_threads(const struct recording *recording, struct recording_info *info)
{
	struct map numbers = { 0 }; /* from a stream's id to the number of its thread */
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);

	for (size_t i = 0; i < count; i++) {
		const struct stream_info *stream = &streams[i];
		uint32_t number = stream->kind == STREAM_HANDLER ? map_get(&numbers, stream->parent) : 0;

		info->log_bytes += stream->log_bytes;
		if (stream->kind == STREAM_THREAD) {
			number = info->threads.count + 1;
			ARRAY_PUSH(info->threads,
				   (struct thread_info){ number, stream->name, stream->pid, stream->tid });
		}
		if (!number)
			continue;

		struct thread_info *thread = &info->threads.items[number - 1];
		map_set(&numbers, stream->id, number);
		thread->log_bytes += stream->log_bytes;
		thread->signal = stream->fatal.number ?: thread->signal;
	}
}

struct error *info_find(struct query *query, struct recording_info *info)
{
	info->summary = recording_summary(query->recording);
	list_threads(query->recording, info);
	TRY(list_processes(query->recording, info));
	return recording_count_kernel_events(query->recording, info->kernel_events);
}
