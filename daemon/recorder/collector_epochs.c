/* Starts epochs, and reads what an open capture has so far. */
#include "daemon/recorder/collector_private.h"

/* Dead processes are looked for before an epoch, so that their logs are dropped in time, but at most this often. */
#define EPOCH_WRITER_SCAN_INTERVAL (200 * MILLISECOND)

/* After an overrun the next epoch waits for the recorder to catch up, but only so long: it may never do so. */
#define CATCH_UP_PATIENCE (1000 * MILLISECOND)

/* A program that logs in bursts pays for its chunks' pages again each time that their memory is released. */
#define RELEASE_INTERVAL (10 * SECOND)

/* A sweep drops this many more blocks than were stored since the last, so it catches up and holds no drain up. */
#define SWEEP_BLOCKS 16

void note_overrun(struct collector *collector)
{
	uint64_t stamp = LOAD(collector->arena->overrun);

	if (!stamp)
		return;
	history_overrun(&collector->history, stamp);
	collector->overrun_seen = collector->overrun_seen ?: collector->now;
}

static void read_mappings(struct collector *collector, struct epoch *epoch)
{
	FOREACH_STREAM(stream, collector) {
		const struct stream_info *info = &stream->log->info;

		if (info->kind == STREAM_PROCESS)
			mappings_read(&epoch->mappings, stream->outer_pid ?: info->pid, collector->fd, info->id, false);
	}
}

static bool is_epoch_due(const struct collector *collector)
{
	if (collector->overrun_seen)
		return !collector->is_behind || collector->now - collector->overrun_seen > CATCH_UP_PATIENCE;
	return history_wants_epoch(&collector->history, collector->now);
}

struct error *start_epoch_if_due(struct collector *collector)
{
	struct history *history = &collector->history;

	note_overrun(collector);
	if (!is_epoch_due(collector))
		return NULL;
	if (collector->now - collector->last_writer_scan >= EPOCH_WRITER_SCAN_INTERVAL)
		TRY(retire_abandoned(collector));

	uint64_t overrun = __atomic_exchange_n(&collector->arena->overrun, 0, __ATOMIC_SEQ_CST);

	if (overrun)
		history_overrun(history, overrun);
	collector->overrun_seen = 0;

	/* No thread may start the epoch before its `begin`, or replay would take that for a part of the lead-in. */
	struct epoch *epoch = history_add_epoch(history, monotonic_now());

	arena_start_epoch(collector->arena, epoch->number);
	collector_discover(collector);
	read_mappings(collector, epoch);
	return NULL;
}

void collector_trim(struct collector *collector, uint64_t now)
{
	/* What led up to a crash must still be there when the process has gone. */
	if (!collector->end && !collector->has_pending_signal)
		history_trim(&collector->history, now);
}

struct error *collector_sweep(struct collector *collector, bool *busy)
{
	uint64_t stored = collector->chunks_stored - collector->chunks_swept;

	collector->chunks_swept += stored;
	if (!collector->end && !collector->is_behind && !stored &&
	    collector->now - collector->last_release >= RELEASE_INTERVAL) {
		collector->last_release = collector->now;
		arena_release_spare_chunks(collector->arena, collector->fd);
	}
	return history_sweep(&collector->history, SWEEP_BLOCKS + MIN(stored, ARENA_BACKLOG), busy);
}

/* Copies the chunks that wait in the arena, and leaves them there. False if the chain has been overwritten. */
static bool copy_tail(const struct collector *collector, const struct open_stream *stream, struct excerpt_stream *copy)
{
	uint32_t number = stream->chunk ?: LOAD(stream->page->first_chunk);

	for (uint32_t count = 0; number; count++) {
		if (number > ARENA_CHUNKS || count >= MIN(LOAD(collector->arena->fresh_chunks), ARENA_CHUNKS))
			return false;

		const struct chunk *chunk = &collector->arena->chunks[number - 1];

		number = LOAD(chunk->next);

		uint32_t used = LOAD(chunk->used);

		if (used > sizeof(chunk->bytes))
			return false;
		if (used)
			ARRAY_PUSH(copy->tail, (byte_array){ xmemdup(chunk->bytes, used), used, used });
	}
	return true;
}

static void add_tail(const struct collector *collector, const struct open_stream *stream, struct excerpt *excerpt)
{
	struct excerpt_stream *copy = excerpt_find(excerpt, stream->log->info.id);

	if (!copy || copy->is_shortened)
		return;
	if (stream->damaged || !copy_tail(collector, stream, copy)) {
		copy->info.state = STREAM_CUT;
		copy->info.clock = 0;
	}
}

/* A process that has taken a fatal signal runs no more, though it may still be dumping its core. */
static void mark_running(const struct collector *collector, struct excerpt *excerpt)
{
	_cleanup_(map_clear) struct map dying = { 0 };

	ARRAY_FOREACH(stream, excerpt->streams)
		if (stream->info.fatal.number)
			map_set(&dying, stream->info.process, 1);
	ARRAY_FOREACH(stream, excerpt->streams) {
		struct stream_info *info = &stream->info;

		if (info->state == STREAM_OPEN && !history_find_stream(&collector->history, info->id)->retired &&
		    !map_get(&dying, info->process))
			info->state = STREAM_RUNNING;
	}
}

struct error *collector_excerpt(struct collector *collector, struct excerpt *excerpt, uint64_t *end)
{
	*end = collector->end;
	if (!collector->end) {
		collector->now = monotonic_now();
		TRY(retire_abandoned(collector));
		collector_discover(collector);
		*end = monotonic_now();
		FOREACH_STREAM(stream, collector)
			read_published_state(collector, stream);
		/* This stores the packages that those logs need. */
		TRY(drain_all(collector));
		note_overrun(collector);
	}
	history_excerpt(&collector->history, *end, excerpt);
	mark_running(collector, excerpt);
	if (!collector->end)
		FOREACH_STREAM(stream, collector)
			add_tail(collector, stream, excerpt);
	return NULL;
}
