/* Answers `info`: the processes, threads and kernel events that a recording holds. */
#include <sys/wait.h>

#include "common/map.h"
#include "daemon/analysis/answer.h"
#include "daemon/store/recording.h"

#define LIFE_EVENTS (1u << PROBE_CLONE | 1u << PROBE_EXEC | 1u << PROBE_EXIT)

/* The processes are pieced together from streams and kernel events, in the order of time, as pids are reused. */
struct roll {
	const struct recording *recording;
	Ppd__Info *info;
	struct map by_pid; /* to the latest Ppd__Process */
};

static Ppd__Process *add_process(struct roll *roll, int32_t pid, int32_t parent, const char *name)
{
	Ppd__Process *process = APPEND(roll->info, processes, MESSAGE_NEW(process));

	process->pid = pid;
	process->parent = parent;
	process->name = (char *)name;
	map_set_pointer(&roll->by_pid, pid, process);
	return process;
}

static Ppd__Process *find_process(struct roll *roll, int32_t pid)
{
	return map_get_pointer(&roll->by_pid, pid) ?: add_process(roll, pid, 0, "");
}

static void apply_event(struct roll *roll, const struct kernel_event *event)
{
	Ppd__Process *process = find_process(roll, event->pid);

	if (event->kind == PROBE_CLONE && event->object == event->operands[0])
		add_process(roll, (int32_t)event->object, event->pid, process->name);
	else if (event->kind == PROBE_EXEC)
		process->name = (char *)event->text;
	else if (event->kind == PROBE_EXIT && event->operands[0])
		process->ending = describe_wait_status((int)event->operands[1]);
}

static void apply_stream(struct roll *roll, const struct stream_info *stream)
{
	Ppd__Process *process = find_process(roll, stream->pid);

	if (stream->kind == STREAM_PROCESS) {
		const struct stream_info *parent = recording_stream(roll->recording, stream->parent);

		if (stream->name[0])
			process->name = (char *)stream->name;
		if (parent)
			process->parent = parent->pid;
	}
	if (stream->fatal.number)
		process->ending = describe_wait_status(W_EXITCODE(0, stream->fatal.number));
}

static struct error *list_processes(struct recording *recording, Ppd__Info *info)
{
	const struct recording_summary *summary = recording_summary(recording);
	struct roll roll = { .recording = recording, .info = info };
	size_t stream_count, event_count, next = 0;
	const struct stream_info *streams = recording_streams(recording, &stream_count);
	const struct kernel_event *events;

	TRY(recording_kernel_events(recording, LIFE_EVENTS, &events, &event_count));
	if (summary->command_pid)
		add_process(&roll, summary->command_pid, 0, summary->command);

	for (size_t i = 0; i < stream_count; i++) {
		while (next < event_count && events[next].end <= streams[i].start)
			apply_event(&roll, &events[next++]);
		apply_stream(&roll, &streams[i]);
	}
	while (next < event_count)
		apply_event(&roll, &events[next++]);

	if (summary->command_pid && summary->command_status >= 0)
		info->processes[0]->ending = describe_wait_status(summary->command_status);
	map_clear(&roll.by_pid);
	return NULL;
}

static Ppd__Thread *add_thread(Ppd__Info *info, const struct stream_info *stream)
{
	Ppd__Thread *thread = APPEND(info, threads, MESSAGE_NEW(thread));

	thread->thread = info->n_threads;
	thread->name = (char *)stream->name;
	thread->pid = stream->pid;
	thread->tid = stream->tid;
	return thread;
}

/* A handler's log and signal count as those of the thread that it interrupts. */
static void list_threads(const struct recording *recording, Ppd__Info *info)
{
	_cleanup_(map_clear) struct map by_stream = { 0 };
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);

	for (size_t i = 0; i < count; i++) {
		const struct stream_info *stream = &streams[i];
		Ppd__Thread *thread = NULL;

		info->log_bytes += stream->log_bytes;
		if (stream->kind == STREAM_THREAD)
			thread = add_thread(info, stream);
		else if (stream->kind == STREAM_HANDLER)
			thread = map_get_pointer(&by_stream, stream->parent);
		if (!thread)
			continue;

		map_set_pointer(&by_stream, stream->id, thread);
		thread->log_bytes += stream->log_bytes;
		if (stream->fatal.number)
			thread->signal = stream->fatal.number;
	}
}

static struct error *count_kernel_events(struct recording *recording, Ppd__Info *info)
{
	uint64_t counts[PROBE_KINDS];

	TRY(recording_count_kernel_events(recording, counts));
	for (enum probe_kind kind = 0; kind < PROBE_KINDS; kind++) {
		if (!counts[kind])
			continue;

		Ppd__Count *count = APPEND(info, kernel_events, MESSAGE_NEW(count));

		count->kind = (char *)kernel_event_name(kind);
		count->count = counts[kind];
	}
	return NULL;
}

struct error *answer_info(struct query *query, _unused_ const Ppd__InfoRequest *request, Ppd__Info *answer)
{
	const struct recording_summary *summary = recording_summary(query->recording);

	answer->format = summary->format;
	answer->lost_events = summary->lost_events;
	list_threads(query->recording, answer);
	TRY(list_processes(query->recording, answer));
	return count_kernel_events(query->recording, answer);
}
