/* Goes through the open streams: drains them, looks for crashes, and retires those whose writers have gone. */
#include "daemon/recorder/collector_private.h"
#include "daemon/recorder/writer_scan.h"

/* A handler may recover from a signal, so it counts as fatal once the process has gone, or after this long. */
#define CRASH_PATIENCE (1000 * MILLISECOND)

/* How far a true stamp may seem to be ahead of the clock. */
#define STAMP_SLACK (100 * MILLISECOND)

void stream_free(struct open_stream *stream)
{
	if (stream)
		ARRAY_FREE(stream->package);
	free(stream);
}

static uint32_t read_state(struct collector *collector, struct open_stream *stream)
{
	uint32_t state = LOAD(stream->page->state);

	if (state < STREAM_OPEN || state > STREAM_CUT || LOAD(stream->page->id) != stream->log->info.id)
		mark_damaged(collector, stream);
	return state;
}

/*
 * Copies what the writer publishes in its page. It must come before the last drain: replay takes each tick up to the
 * stream's clock that has no entry to have needed none, so a clock that was read later could cover entries that are
 * lost.
 */
void read_published_state(struct collector *collector, struct open_stream *stream)
{
	const struct stream_page *page = stream->page;
	struct stream_info *info = &stream->log->info;

	info->state = read_state(collector, stream);
	info->clock = LOAD(page->clock);
	info->fatal = page->fatal;
	free((char *)TAKE(info->name, xstrndup(page->name, sizeof(page->name))));
}

static void cut_short(struct stream_info *info)
{
	info->state = STREAM_CUT;
	info->clock = 0;
	info->fatal = (struct fatal_signal){ 0 };
}

/* Call it when all that will be stored of a stream has been. */
static struct error *conclude(struct collector *collector, struct open_stream *stream)
{
	struct stream_history *log = stream->log;

	log->is_unexplained = log->info.state == STREAM_CUT && !stream->damaged && !LOAD(collector->arena->overrun);
	if (stream->damaged)
		cut_short(&log->info);
	/* A query that needs a package that was left unfinished says that it is missing. */
	if (log->info.kind != STREAM_PACKAGE || log->info.state != STREAM_ENDED)
		return NULL;
	return packages_add(&collector->packages, collector->writer, stream->package_hash, stream->package.items,
			    stream->package.count);
}

static void note_crash(struct collector *collector, struct open_stream *stream)
{
	if (!TAKE(stream->has_crashed, true))
		ARRAY_PUSH(collector->crashes, stream->log->info.pid);
}

static void check_for_crash(struct collector *collector, struct open_stream *stream)
{
	stream->signalled = LOAD(stream->page->fatal.number) ? stream->signalled ?: collector->now : 0;
	if (stream->signalled && collector->now - stream->signalled >= CRASH_PATIENCE)
		note_crash(collector, stream);
	collector->has_pending_signal |= stream->signalled && !stream->has_crashed;
}

/* Stores a stream whose writer is gone, and frees its page. If the disk fills, that is left to drain_to_end(). */
static struct error *retire(struct collector *collector, struct open_stream *stream)
{
	struct stream_history *log = stream->log;

	read_published_state(collector, stream);
	TRY(drain(collector, stream, true));
	if (has_chunk(collector, stream, true))
		return NULL;
	TRY(conclude(collector, stream));
	log->retired = monotonic_now();
	if (log->info.fatal.number)
		note_crash(collector, stream);
	if (!stream->damaged)
		arena_return_page(collector->arena, stream->page);

	writer_reserve(collector->writer, -CHUNK_ROOM);
	stream_free(TAKE_PTR(collector->streams[stream->page - collector->arena->pages]));
	collector->open--;
	collector->fewest_open = MIN(collector->fewest_open, collector->open);
	return NULL;
}

static bool is_abandoned(const struct collector *collector, const struct stream_info *info, uint64_t presence)
{
	uint32_t process = info->kind == STREAM_PROCESS ? info->id : info->process;

	if (presence & PRESENT_NESTED)
		return false;
	if (!(presence & PRESENT_HERE))
		return true;
	/* The pid maps the arena, but for a later image if it has called exec or been reused. */
	return process && process < map_get(&collector->newest_process, info->pid);
}

struct error *retire_abandoned(struct collector *collector)
{
	_cleanup_(map_clear) struct map pids = { 0 };

	FOREACH_STREAM(stream, collector)
		map_set(&pids, stream->log->info.pid, PRESENT_CHECKED);
	if (pids.count)
		writer_scan(&pids, collector->fd);

	FOREACH_STREAM(stream, collector) {
		uint64_t presence = map_get(&pids, stream->log->info.pid);

		if (!(presence & PRESENT_HERE))
			stream->outer_pid = stream->outer_pid ?: PRESENT_PID(presence);
		if (is_abandoned(collector, &stream->log->info, presence))
			TRY(retire(collector, stream));
	}
	collector->fewest_open = collector->open;
	collector->last_writer_scan = collector->now;
	return NULL;
}

/*
 * Two things would make false races: threads stop logging one by one once a writer has closed the arena, and a stamp
 * from the future puts a thread's end after its join. So the recording ends at the last poll that showed neither.
 */
static void check_order(struct collector *collector, uint64_t latest_stamp)
{
	bool is_early = latest_stamp > monotonic_now() + collector->clock_lead + STAMP_SLACK;

	collector->overwritten |= is_early;
	collector->writers_gave_up |= LOAD(collector->arena->closed) != 0;
	if (is_early || collector->writers_gave_up)
		history_cut(&collector->history, collector->last_consistent);
	else
		collector->last_consistent = collector->now;
}

struct error *drain_all(struct collector *collector)
{
	/* First, so that the stream which made it is among those that are discovered. */
	uint64_t latest_stamp = arena_latest_stamp(collector->arena);

	collector->is_behind = collector->has_pending_signal = collector->has_alerted = false;
	discover(collector);
	FOREACH_STREAM(stream, collector) {
		check_for_crash(collector, stream);
		collector->has_alerted |= arena_alert_if_wanted(stream->page);
		TRY(read_state(collector, stream) == STREAM_OPEN ? drain(collector, stream, false)
								 : retire(collector, stream));
	}
	if (!arena_is_intact(collector->arena))
		collector->overwritten = true;
	check_order(collector, latest_stamp);
	return NULL;
}

/* On a full disk, each stream still has room for one chunk, which is all that a quiet thread has. */
struct error *drain_to_end(struct collector *collector, struct open_stream *stream)
{
	TRY(drain(collector, stream, true));
	if (has_chunk(collector, stream, true) && stream->has_reserve)
		TRY(drain_one_chunk(collector, stream));
	TRY(conclude(collector, stream));
	if (!has_chunk(collector, stream, true))
		return NULL;
	cut_short(&stream->log->info);
	history_cut(&collector->history, stream->has_reserve ? stream->whole : stream->log->info.start);
	return NULL;
}
