/*
 * Takes the arena's streams from their start to their end. Any word in the arena may change at any time, to anything,
 * so the collector's files read each once and check it.
 */
#include "daemon/recorder/collector_private.h"

/* A writer scan reads much of /proc, and the pages of dead processes matter only once there are many. */
#define WRITER_SCAN_STREAMS 64
#define WRITER_SCAN_INTERVAL (100 * MILLISECOND)

/* If writers wait this long for chunks that no stream holds, the pool has been overwritten. */
#define EXHAUSTION_PATIENCE (1000 * MILLISECOND)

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
	collector->arena->never_waits = is_attached || retention_is_set(&retention);
	TRY(arena_path(collector->fd, &collector->path));

	*out = TAKE_PTR(collector);
	return NULL;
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
	sources_clear(&collector->packages.sources);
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

pid_t collector_take_crash(struct collector *collector)
{
	return collector->crashes.count ? ARRAY_POP(collector->crashes) : 0;
}

bool collector_take_snapshot_request(struct collector *collector)
{
	uint32_t snapshots_wanted = LOAD(collector->arena->snapshots_wanted);

	return TAKE(collector->snapshots_wanted, snapshots_wanted) != snapshots_wanted && !collector->overwritten;
}

struct error *collector_has_writers(struct collector *collector, bool *any)
{
	if (!collector->end)
		TRY(retire_abandoned(collector));
	*any = !collector->end && collector->open;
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

	/* The clock of a stream that is discovered only now may have run on past its log, so it stays 0. */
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
	return start_epoch_if_due(collector);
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
