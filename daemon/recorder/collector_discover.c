/* Finds the streams that writers have opened, and matches them with the threads that an attach expects. */
#include "daemon/recorder/collector_private.h"

static uint64_t thread_key(pid_t pid, pid_t tid)
{
	return (uint64_t)pid << 32 | (uint32_t)tid;
}

void collector_await(struct collector *collector, pid_t pid, pid_t tid, pid_t outer)
{
	map_set(&collector->awaited, thread_key(pid, tid), outer);
}

bool collector_awaits(const struct collector *collector, pid_t pid, pid_t tid)
{
	return map_get(&collector->awaited, thread_key(pid, tid));
}

static struct stream_info read_identity(const struct stream_page *page)
{
	return (struct stream_info){
		.id = LOAD(page->id),
		.kind = LOAD(page->kind),
		.process = LOAD(page->process),
		.parent = LOAD(page->parent),
		.pid = LOAD(page->pid),
		.tid = LOAD(page->tid),
		.start = LOAD(page->start),
		.state = STREAM_OPEN,
	};
}

static void adopt_process(struct collector *collector, struct open_stream *stream)
{
	struct stream_history *log = stream->log;
	const struct stream_info *info = &log->info;
	const struct stream_history *parent = history_find_stream(&collector->history, info->parent);
	pid_t outer = (pid_t)map_get(&collector->awaited, thread_key(info->pid, 0));

	log->libc_start = LOAD(stream->page->libc_start);
	log->libc_end = LOAD(stream->page->libc_end);
	log->is_nested = outer ? outer != info->pid : parent && parent->is_nested;
	if (info->id > map_get(&collector->newest_process, info->pid))
		map_set(&collector->newest_process, info->pid, info->id);
	if (!outer)
		return;
	stream->outer_pid = outer;
	collector_await(collector, info->pid, 0, 0);
	mappings_read(&ARRAY_LAST(collector->history.epochs).mappings, outer, collector->fd, info->id, true);
}

static void adopt(struct collector *collector, uint32_t index)
{
	struct stream_page *page = &collector->arena->pages[index];
	uint32_t state = LOAD(page->state);

	if (state == STREAM_FREE || state == STREAM_CLAIMED)
		return;

	struct stream_info info = read_identity(page);

	if (LOAD(page->magic) != STREAM_MAGIC || !info.id || history_find_stream(&collector->history, info.id) ||
	    (info.kind != STREAM_PACKAGE && !stream_info_is_valid(&info))) {
		collector->overwritten = true;
		return;
	}

	struct open_stream *stream = NEW(struct open_stream);

	stream->page = page;
	stream->log = history_add_stream(&collector->history, &info);
	stream->package_hash = LOAD(page->package);
	stream->whole = info.start;
	collector->clock_lead = MAX(collector->clock_lead, info.start - MIN(info.start, collector->last_consistent));
	writer_reserve(collector->writer, CHUNK_ROOM);
	stream->has_reserve = writer_has_room(collector->writer, 0);
	if (info.kind == STREAM_PROCESS)
		adopt_process(collector, stream);
	else if (info.kind == STREAM_THREAD)
		collector_await(collector, info.pid, info.tid, 0);
	collector->streams[index] = stream;
	collector->open++;
}

void discover(struct collector *collector)
{
	uint32_t pages = LOAD(collector->arena->pages_used);

	collector->pages = MAX(collector->pages, MIN(pages, ARENA_STREAMS));
	for (uint32_t i = 0; i < collector->pages; i++)
		if (!collector->streams[i])
			adopt(collector, i);
}

void collector_discover(struct collector *collector)
{
	if (!collector->end)
		discover(collector);
}
