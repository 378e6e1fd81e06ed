/* Keeps the index of a capture's epochs and streams, and picks from it what to drop and what to write. */
#include "daemon/recorder/history.h"

#include "common/check.h"
#include "common/monotonic.h"

/*
 * Each epoch makes every thread log its working set again, so there are few. Whole epochs are dropped, and one more is
 * stored as the lead-in, so the fewer there are, the more is stored beyond what was asked for.
 */
#define EPOCHS_TO_A_TIME 4
#define EPOCHS_TO_A_SIZE 6

/* What the disk must have for the row of a stream, which is written last. */
#define STREAM_ROOM(info) ((info)->kind == STREAM_PROCESS ? 2048 : 160)

typedef ARRAY(struct stream_history *) stream_history_list;

void history_init(struct history *history, struct writer *writer, struct retention retention, uint64_t now)
{
	*history = (struct history){ .writer = writer, .retention = retention, .start = now };
	ARRAY_PUSH(history->epochs, (struct epoch){ 0 });
	if (retention_is_set(&history->retention))
		writer_recycle(writer);
}

static void stream_history_free(struct stream_history *log)
{
	ARRAY_FREE(log->starts);
	free((char *)log->info.name);
	free(log);
}

void history_clear(struct history *history)
{
	MAP_FOREACH(entry, &history->streams)
		stream_history_free(entry->pointer);
	map_clear(&history->streams);
	ARRAY_FOREACH(epoch, history->epochs)
		ARRAY_FREE(epoch->mappings);
	ARRAY_FREE(history->epochs);
	ARRAY_FREE(history->stale);
}

struct stream_history *history_add_stream(struct history *history, const struct stream_info *info)
{
	struct stream_history *log = NEW(struct stream_history);

	CHECK(!history_find_stream(history, info->id));
	writer_reserve(history->writer, STREAM_ROOM(info));
	log->info = *info;
	stream_history_add_start(log, 0);
	map_set_pointer(&history->streams, info->id, log);
	return log;
}

struct stream_history *history_find_stream(const struct history *history, uint32_t id)
{
	return map_get_pointer(&history->streams, id);
}

void stream_history_add_start(struct stream_history *log, uint64_t epoch)
{
	if (log->starts.count && epoch < ARRAY_LAST(log->starts).epoch)
		return;
	ARRAY_PUSH(log->starts, (struct replay_start){ epoch, log->info.blocks, log->info.log_bytes });
}

static uint64_t begin_of(const struct history *history, const struct epoch *epoch)
{
	return epoch->begin ?: history->start;
}

bool history_wants_epoch(const struct history *history, uint64_t now)
{
	const struct retention *wanted = &history->retention;
	const struct epoch *last = &ARRAY_LAST(history->epochs);

	return (wanted->time && now >= begin_of(history, last) + wanted->time / EPOCHS_TO_A_TIME) ||
	       (wanted->bytes && writer_volume(history->writer) - last->volume >= wanted->bytes / EPOCHS_TO_A_SIZE);
}

struct epoch *history_add_epoch(struct history *history, uint64_t begin)
{
	return ARRAY_PUSH(history->epochs, (struct epoch){ ARRAY_LAST(history->epochs).number + 1, begin,
							   writer_volume(history->writer) });
}

void history_cut(struct history *history, uint64_t stamp)
{
	struct epoch *last = &ARRAY_LAST(history->epochs);

	last->cutoff = MIN(last->cutoff ?: UINT64_MAX, MAX(stamp, 1));
}

void history_overrun(struct history *history, uint64_t stamp)
{
	history->overruns += !ARRAY_LAST(history->epochs).cutoff;
	history->last_overrun = ARRAY_LAST(history->epochs).number;
	history_cut(history, stamp);
}

/* Where replay must start to miss no event of `epoch`. A thread enters an epoch late, so this is in an earlier one. */
static struct replay_start *lead_in_of(const struct stream_history *log, uint64_t epoch)
{
	struct replay_start *latest = epoch ? ARRAY_FLOOR(log->starts, epoch, epoch - 1) : NULL;

	return latest ?: log->starts.items;
}

static int compare_ids(const void *a, const void *b)
{
	return COMPARE((*(struct stream_history *const *)a)->info.id, (*(struct stream_history *const *)b)->info.id);
}

/* Gives all streams by id. Marks in `needed` those that ran between two times, and those that their replay needs. */
static stream_history_list find_needed(const struct history *history, uint64_t begin, uint64_t end, struct map *needed)
{
	stream_history_list streams = { 0 };

	MAP_FOREACH(entry, &history->streams)
		ARRAY_PUSH(streams, entry->pointer);
	ARRAY_SORT(streams, compare_ids);
	for (size_t i = streams.count; i-- > 0;) {
		const struct stream_history *log = streams.items[i];
		const struct stream_info *info = &log->info;

		if ((log->retired && log->retired <= begin) || info->start > end)
			if (!map_get(needed, info->id))
				continue;
		map_set(needed, info->id, 1);
		map_set(needed, info->process, 1);
		if (info->kind != STREAM_THREAD)
			map_set(needed, info->parent, 1);
	}
	return streams;
}

static void give_up_start(struct history *history, struct stream_history *log, uint64_t epoch)
{
	const struct replay_start *kept = lead_in_of(log, epoch);
	const struct replay_start *first = log->starts.items;

	if (kept->block > first->block)
		ARRAY_PUSH(history->stale,
			   (struct stale_blocks){ log->info.id, first->block, kept->block, kept->byte });
	log->starts.count -= kept - first;
	memmove(log->starts.items, kept, log->starts.count * sizeof(*kept));
}

static void give_up_stream(struct history *history, struct stream_history *log)
{
	ARRAY_PUSH(history->stale,
		   (struct stale_blocks){ log->info.id, log->starts.items->block, log->info.blocks, UINT64_MAX });
	writer_reserve(history->writer, -STREAM_ROOM(&log->info));
	map_set(&history->streams, log->info.id, 0);
	stream_history_free(log);
}

static void give_up_logs(struct history *history)
{
	const struct epoch *first = history->epochs.items;
	_cleanup_(map_clear) struct map needed = { 0 };
	_cleanup_array_ stream_history_list streams = find_needed(history, first->begin, UINT64_MAX, &needed);

	ARRAY_FOREACH(log, streams) {
		if (map_get(&needed, (*log)->info.id))
			give_up_start(history, *log, first->number);
		else
			give_up_stream(history, *log);
	}
	history->has_old_events = true;
}

/* Whether the oldest epoch can go. Whatever the size, one whole epoch stays. */
static bool is_first_spare(const struct history *history, uint64_t now)
{
	const struct retention *wanted = &history->retention;
	const struct epoch *epochs = history->epochs.items;

	if (history->epochs.count < 2)
		return false;
	if (ARRAY_ANY(epoch, history->epochs, epoch->cutoff && epoch != &ARRAY_LAST(history->epochs)))
		return true;
	if (wanted->time && epochs[1].begin + wanted->time <= MIN(now, ARRAY_LAST(history->epochs).cutoff ?: now))
		return true;
	return wanted->bytes && history->epochs.count > 2 &&
	       writer_volume(history->writer) - epochs[0].volume + history->lead_in > wanted->bytes;
}

void history_trim(struct history *history, uint64_t now)
{
	struct epoch *epochs = history->epochs.items;
	uint64_t first = epochs->number;

	while (retention_is_set(&history->retention) && is_first_spare(history, now)) {
		history->lead_in = epochs[1].volume - epochs[0].volume;
		ARRAY_FREE(epochs->mappings);
		memmove(epochs, epochs + 1, --history->epochs.count * sizeof(*epochs));
	}
	if (epochs->number != first)
		give_up_logs(history);
}

struct error *history_sweep(struct history *history, uint32_t blocks, bool *busy)
{
	while (blocks && history->stale.count) {
		struct stale_blocks *stale = &ARRAY_LAST(history->stale);
		uint32_t count = MIN(blocks, stale->end - stale->first);

		TRY(writer_drop_blocks(history->writer, stale->stream, stale->first, stale->first + count));
		stale->first += count;
		blocks -= count;
		if (stale->first == stale->end) {
			TRY(writer_drop_placed_events(history->writer, stale->stream, stale->position));
			history->stale.count--;
		}
	}
	if (TAKE(history->has_old_events, false))
		TRY(writer_forget(history->writer, history->epochs.items->begin, &history->has_old_events));
	*busy |= history->stale.count || history->has_old_events;
	return NULL;
}

struct epoch_span {
	const struct epoch *first;
	const struct epoch *last;
	uint64_t length;
};

static struct epoch_span pick_span(const struct history *history, uint64_t end)
{
	struct epoch_span span = { history->epochs.items }, best = { span.first, span.first };

	ARRAY_FOREACH(epoch, history->epochs) {
		if (!epoch->cutoff && epoch != &ARRAY_LAST(history->epochs))
			continue;

		uint64_t stop = epoch->cutoff ?: end;

		span.last = epoch;
		span.length = stop - MIN(stop, begin_of(history, span.first));
		if (retention_is_set(&history->retention) || span.length >= best.length)
			best = span;
		span.first = epoch + 1;
	}
	return best;
}

/* What a stream logged in later spans is of no use, and what it published at its end does not hold any more. */
static void shorten(struct excerpt_stream *stream, const struct stream_history *log, uint64_t last_epoch)
{
	const struct replay_start *next = lead_in_of(log, last_epoch + 1) + 1;

	if (next > &ARRAY_LAST(log->starts))
		return;
	stream->is_shortened = true;
	stream->info.blocks = next->block;
	stream->info.log_bytes = next->byte;
	stream->info.state = STREAM_RUNNING;
	stream->info.clock = 0;
	stream->info.fatal = (struct fatal_signal){ 0 };
}

static void add_stream(struct excerpt *excerpt, const struct stream_history *log, const struct epoch_span *span)
{
	struct excerpt_stream *stream = ARRAY_PUSH(excerpt->streams, (struct excerpt_stream){ log->info });
	const struct replay_start *from = lead_in_of(log, span->first->number);

	if (excerpt->until)
		shorten(stream, log, span->last->number);
	CHECK(from->block <= stream->info.blocks && from->byte <= stream->info.log_bytes);
	stream->info.name = xstrdup(log->info.name ?: "");
	stream->info.first_block = from->block;
	stream->info.first_byte = from->byte;
	stream->info.blocks -= from->block;
	stream->info.log_bytes -= from->byte;
}

void history_excerpt(const struct history *history, uint64_t end, struct excerpt *excerpt)
{
	struct epoch_span span = pick_span(history, end);
	_cleanup_(map_clear) struct map needed = { 0 };

	excerpt->begin = span.first->begin;
	excerpt->cutoff = span.last->cutoff;
	excerpt->until = span.last == &ARRAY_LAST(history->epochs) ? 0 : span.last[1].begin;

	_cleanup_array_ stream_history_list streams =
		find_needed(history, excerpt->begin, excerpt->until ?: UINT64_MAX, &needed);

	ARRAY_FOREACH(log, streams)
		if (map_get(&needed, (*log)->info.id) && (*log)->info.kind != STREAM_PACKAGE)
			add_stream(excerpt, *log, &span);
	for (const struct epoch *epoch = span.first; epoch <= span.last; epoch++)
		ARRAY_FOREACH(mapping, epoch->mappings)
			if ((epoch == span.first || mapping->is_from_joining) &&
			    excerpt_find(excerpt, mapping->process))
				ARRAY_PUSH(excerpt->mappings, *mapping);
}

static double seconds_into(const struct history *history, uint64_t time)
{
	return (double)(time - MIN(time, history->start)) / SECOND;
}

struct error *history_report(const struct history *history, const struct excerpt *excerpt, uint64_t end,
			     struct writer *writer)
{
	double from = seconds_into(history, excerpt->begin), whole = seconds_into(history, end);
	double to = excerpt->cutoff ? MAX(seconds_into(history, excerpt->cutoff), from) : whole;
	bool is_short = history->last_overrun + 1 >= history->epochs.items->number;

	if (history->overruns && is_short)
		return writer_add_limit(writer, LIMIT_RECORDER_OVERRUN, history->overruns,
					history->overruns == 1 ? "" : "s", whole, from, to);
	if (excerpt->begin)
		return writer_add_limit(writer, LIMIT_START_NOT_KEPT, to - from, whole);
	return NULL;
}
