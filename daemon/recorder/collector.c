/*
 * Takes the arena's streams from their start to their end. Any word in the arena may change at any time, to anything,
 * so the collector's files read each once and check it.
 */
#include "daemon/recorder/collector_private.h"
#include "daemon/recorder/writer_scan.h"

/* A census reads much of /proc, and the pages of dead processes matter only once there are many. */
#define WRITER_SCAN_STREAMS 64
#define WRITER_SCAN_INTERVAL (100 * MILLISECOND)

/* A handler may recover from a signal, so it counts as fatal once the process has gone, or after this long. */
#define CRASH_PATIENCE (1000 * MILLISECOND)

/* If writers wait this long for chunks that no stream holds, the pool has been overwritten. */
#define EXHAUSTION_PATIENCE (1000 * MILLISECOND)

/* How far a true stamp may seem to be ahead of the clock. */
#define STAMP_SLACK (100 * MILLISECOND)

struct error *collector_new(struct collector **out, struct writer *writer, struct retention retention, bool is_attached)
{
	_cleanup_(collector_freep) struct collector *collector = NEW(struct collector);

	collector->writer = writer;
	collector->fd = -1;
	collector->last_consistent = monotonic_now();
	collector->is_attached = is_attached;
	history_init(&collector->history, writer, retention, monotonic_now());
	writer_reserve(writer, 0);
	TRY(arena_create(&collector->arena, &collector->fd));
	collector->arena->never_waits = is_attached || history_forgets(&collector->history);
	TRY(arena_path(collector->fd, &collector->path));

	*out = TAKE_PTR(collector);
	return NULL;
}

static void stream_free(struct open_stream *stream)
{
	if (stream)
		ARRAY_FREE(stream->package);
	free(stream);
}

void collector_free(struct collector *collector)
{
	if (!collector)
		return;
	if (collector->arena) {
		arena_close(collector->arena);
		arena_release(collector->fd);
		arena_unmap(collector->arena);
	}
	closep(&collector->fd);
	for (uint32_t i = 0; i < collector->pages; i++)
		stream_free(collector->streams[i]);
	history_clear(&collector->history);
	map_clear(&collector->awaited);
	ARRAY_FREE(collector->crashes);
	map_clear(&collector->newest_process);
	packages_clear(&collector->packages);
	ARRAY_FREE(collector->block);
	free(collector->path);
	free(collector);
}

const char *collector_path(const struct collector *collector)
{
	return collector->path;
}

int collector_fd(const struct collector *collector)
{
	return collector->fd;
}

uint64_t collector_end(const struct collector *collector)
{
	return collector->end;
}

const struct stream_history *collector_stream_history(const struct collector *collector, uint32_t stream)
{
	return history_find_stream(&collector->history, stream);
}

void collector_cut(struct collector *collector, uint64_t stamp)
{
	history_cut(&collector->history, stamp);
}

bool collector_has_package(const struct collector *collector, uint64_t hash)
{
	return arena_has_package(collector->arena, hash);
}

struct error *collector_add_package(struct collector *collector, uint64_t hash, const void *bytes, size_t size)
{
	arena_heartbeat(collector->arena);
	arena_add_package(collector->arena, hash);
	return packages_add(&collector->packages, collector->writer, hash, bytes, size);
}

static uint32_t read_state(struct collector *collector, struct open_stream *stream)
{
	uint32_t state = LOAD(stream->page->state);

	if (state < STREAM_OPEN || state > STREAM_CUT || LOAD(stream->page->id) != stream->log->info.id)
		mark_damaged(collector, stream);
	return state;
}

/*
 * Must come before the last drain. An empty log means that the mirror was right, so a clock that was read
 * later could vouch for a stretch whose entries were not stored.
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

pid_t collector_take_crash(struct collector *collector)
{
	return collector->crashes.count ? ARRAY_POP(collector->crashes) : 0;
}

bool collector_take_snapshot_request(struct collector *collector)
{
	uint32_t snapshots_wanted = LOAD(collector->arena->snapshots_wanted);

	return TAKE(collector->snapshots_wanted, snapshots_wanted) != snapshots_wanted && !collector->overwritten;
}

/* Stores a stream whose writer is gone, and frees its page. If the disk fills, that is left to stop(). */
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

struct error *collector_has_writers(struct collector *collector, bool *any)
{
	if (!collector->end)
		TRY(retire_abandoned(collector));
	*any = !collector->end && collector->open;
	return NULL;
}

/*
 * Threads leave a closed arena one by one, and a stamp from the future puts a thread's end after its join. Either would
 * make false races, so the order ends where it was last seen to be sound.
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
	/* First, so that the stream which made it is among those that are met. */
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
static struct error *drain_to_end(struct collector *collector, struct open_stream *stream)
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

/* Ends the logging under writers that may be running, and stores what they have logged. */
static struct error *stop(struct collector *collector)
{
	collector->end = monotonic_now();
	FOREACH_STREAM(stream, collector)
		read_published_state(collector, stream);
	note_overrun(collector);
	arena_close(collector->arena);

	/* The clock of a stream that is met only now may have run on past its log, so it stays 0. */
	discover(collector);
	FOREACH_STREAM(stream, collector) {
		/* A package that ended meanwhile is stored too. */
		if (stream->log->info.kind == STREAM_PACKAGE)
			read_published_state(collector, stream);
		TRY(drain_to_end(collector, stream));
	}
	arena_release(collector->fd);
	return NULL;
}

static bool is_writer_scan_due(const struct collector *collector)
{
	return (collector->open >= collector->fewest_open + WRITER_SCAN_STREAMS ||
		collector->open > ARENA_STREAMS / 2 ||
		(collector->has_pending_signal && collector->arena->never_waits)) &&
	       collector->now - collector->last_writer_scan >= WRITER_SCAN_INTERVAL;
}

struct error *collector_poll(struct collector *collector, uint64_t now, bool *busy)
{
	uint64_t before = collector->chunks_stored;

	*busy = false;
	if (collector->end)
		return NULL;

	collector->now = now;
	arena_heartbeat(collector->arena);
	TRY(drain_all(collector));
	if (is_writer_scan_due(collector))
		TRY(retire_abandoned(collector));

	*busy = collector->chunks_stored != before;
	collector->is_full = !writer_has_room(collector->writer, 0);
	if (*busy || !collector->last_progress || !arena_is_exhausted(collector->arena))
		collector->last_progress = now;
	else if (now - collector->last_progress > EXHAUSTION_PATIENCE)
		collector->overwritten = true;
	*busy |= collector->has_alerted;

	/* A chain that cannot be drained would swallow every chunk, and then hold the program up for good. */
	if (collector->overwritten || collector->writers_gave_up || collector->is_full)
		return collector_finish(collector, now);
	return turn_epoch(collector);
}

struct error *collector_finish(struct collector *collector, uint64_t now)
{
	if (collector->end)
		return NULL;
	collector->now = now;
	TRY(drain_all(collector));
	TRY(retire_abandoned(collector));
	return stop(collector);
}
