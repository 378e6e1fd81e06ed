/* Lists the threads of a recording, and introduces them to the order. */
#include "daemon/replay/replay_private.h"

void threads_clear(struct replay *replay)
{
	ARRAY_FOREACH(thread, replay->threads) {
		map_clear(&(*thread)->thread_locals);
		free(*thread);
	}
	ARRAY_FREE(replay->threads);
	map_clear(&replay->threads_by_stream);
	map_clear(&replay->known_processes);
	order_free(TAKE_PTR(replay->order));
}

struct thread *thread_of_stream(const struct replay *replay, const struct stream_info *stream)
{
	return map_get_pointer(&replay->threads_by_stream, stream->kind == STREAM_THREAD ? stream->id : stream->parent);
}

static void add_thread(struct replay *replay, const struct stream_info *stream)
{
	struct thread *thread = *ARRAY_PUSH(replay->threads, NEW(struct thread));

	*thread = (struct thread){ stream, map_get_pointer(&replay->code->programs, stream->process), stream->process,
				   .number = replay->threads.count };
	if (stream->start >= recording_summary(replay->code->recording)->begin)
		thread->forker = map_get_pointer(&replay->threads_by_stream, stream->parent);
	if (thread->program)
		map_set_pointer(&replay->threads_by_stream, stream->id, thread);
}

void threads_restart(struct replay *replay, enum ordering ordering)
{
	size_t count;
	const struct stream_info *streams = recording_streams(replay->code->recording, &count);

	threads_clear(replay);
	replay->order = order_new();
	if (ordering == ORDERING_WITHOUT_LOCKS)
		order_ignore_locks(replay->order);
	for (const struct stream_info *stream = streams; stream < streams + count; stream++)
		if (stream->kind == STREAM_THREAD)
			add_thread(replay, stream);
		else if (stream->kind == STREAM_HANDLER)
			map_set_pointer(&replay->threads_by_stream, stream->id, thread_of_stream(replay, stream));
}

static void introduce_process(struct replay *replay, const struct stream_info *process)
{
	size_t count;
	const struct shared_mapping *mappings = recording_mappings(replay->code->recording, process->id, &count);

	order_add_process(replay->order, process->id, process->pid, process->parent);
	for (size_t i = 0; i < count; i++)
		order_add_mapping(replay->order, process->id,
				  &(struct event){ EVENT_MAP_SHARED,
						   0,
						   mappings[i].address,
						   { mappings[i].size, mappings[i].device, mappings[i].inode,
						     mappings[i].offset } });
}

void thread_introduce(struct replay *replay, struct thread *thread)
{
	const struct stream_info *process = thread->program->stream;

	if (thread->order)
		return;
	if (!map_get(&replay->known_processes, process->id))
		introduce_process(replay, process);
	map_set(&replay->known_processes, process->id, true);
	thread->order = order_add_thread(replay->order, process->id, thread->stream->tid);
}

struct error *threads_check_order(const struct replay *replay)
{
	if (!order_ran_out_of_spaces(replay->order))
		return NULL;
	return error_new(ERROR_UNSUPPORTED, "the recording has too many processes and shared mappings to tell their "
					    "memory apart: record a part of the run");
}
