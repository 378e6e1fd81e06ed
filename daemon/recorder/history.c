/* Keeps the index of a capture's epochs. A span is a run of epochs with no overrun in it. */
#include "daemon/recorder/history.h"

#include "common/monotonic.h"

/*
 * Each epoch makes every thread log its working set again, so there are few. Whole epochs are dropped, and one more is
 * stored as the lead-in, so the fewer there are, the more is stored beyond what was asked for.
 */
#define EPOCHS_TO_A_TIME 4
#define EPOCHS_TO_A_SIZE 6

/* What the disk must have for the row of a stream, which is written last. */
#define STREAM_ROOM(info) ((info)->kind == STREAM_PROCESS ? 2048 : 160)

typedef ARRAY(struct trail *) trail_list;

void history_init(struct history *history, struct writer *writer, struct retention retention, uint64_t now)
{
	*history = (struct history){ .writer = writer, .retention = retention, .start = now };
	ARRAY_PUSH(history->epochs, (struct epoch){ 0 });
	if (history_forgets(history))
		writer_recycle(writer);
}

static void trail_free(struct trail *trail)
{
	ARRAY_FREE(trail->beginnings);
	free((char *)trail->info.name);
	free(trail);
}

void history_clear(struct history *history)
{
	MAP_FOREACH(entry, &history->trails)
		trail_free(entry->pointer);
	map_clear(&history->trails);
	ARRAY_FOREACH(epoch, history->epochs)
		ARRAY_FREE(epoch->mappings);
	ARRAY_FREE(history->epochs);
	ARRAY_FREE(history->refuse);
}

struct trail *history_add_trail(struct history *history, const struct stream_info *info)
{
	struct trail *trail = NEW(struct trail);

	writer_reserve(history->writer, STREAM_ROOM(info));
	trail->info = *info;
	trail_add_beginning(trail, 0);
	map_set_pointer(&history->trails, info->id, trail);
	return trail;
}

struct trail *history_trail(const struct history *history, uint32_t id)
{
	return map_get_pointer(&history->trails, id);
}

void trail_add_beginning(struct trail *trail, uint64_t epoch)
{
	if (trail->beginnings.count && epoch < ARRAY_LAST(trail->beginnings).epoch)
		return;
	ARRAY_PUSH(trail->beginnings, (struct beginning){ epoch, trail->info.blocks, trail->info.log_bytes });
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

/* The latest that is before `epoch`, so that no event after the start of that is missing. */
static struct beginning *lead_in_of(const struct trail *trail, uint64_t epoch)
{
	struct beginning *latest = epoch ? ARRAY_FLOOR(trail->beginnings, epoch, epoch - 1) : NULL;

	return latest ?: trail->beginnings.items;
}

static int compare_trails(const void *a, const void *b)
{
	return COMPARE((*(struct trail *const *)a)->info.id, (*(struct trail *const *)b)->info.id);
}

/* Gives all trails by id, and marks in `needed` those that ran between two times, and those that they rest on. */
static trail_list find_needed(const struct history *history, uint64_t begin, uint64_t end, struct map *needed)
{
	trail_list trails = { 0 };

	MAP_FOREACH(entry, &history->trails)
		ARRAY_PUSH(trails, entry->pointer);
	ARRAY_SORT(trails, compare_trails);
	for (size_t i = trails.count; i-- > 0;) {
		const struct trail *trail = trails.items[i];
		const struct stream_info *info = &trail->info;

		if ((trail->retired && trail->retired <= begin) || info->start > end)
			if (!map_get(needed, info->id))
				continue;
		map_set(needed, info->id, 1);
		map_set(needed, info->process, 1);
		if (info->kind != STREAM_THREAD)
			map_set(needed, info->parent, 1);
	}
	return trails;
}

static void give_up_start(struct history *history, struct trail *trail, uint64_t epoch)
{
	const struct beginning *kept = lead_in_of(trail, epoch);
	const struct beginning *first = trail->beginnings.items;

	if (kept->block > first->block)
		ARRAY_PUSH(history->refuse, (struct refuse){ trail->info.id, first->block, kept->block, kept->byte });
	trail->beginnings.count -= kept - first;
	memmove(trail->beginnings.items, kept, trail->beginnings.count * sizeof(*kept));
}

static void give_up_trail(struct history *history, struct trail *trail)
{
	ARRAY_PUSH(history->refuse,
		   (struct refuse){ trail->info.id, trail->beginnings.items->block, trail->info.blocks, UINT64_MAX });
	writer_reserve(history->writer, -STREAM_ROOM(&trail->info));
	map_set(&history->trails, trail->info.id, 0);
	trail_free(trail);
}

static void give_up_logs(struct history *history)
{
	const struct epoch *first = history->epochs.items;
	_cleanup_(map_clear) struct map needed = { 0 };
	_cleanup_array_ trail_list trails = find_needed(history, first->begin, UINT64_MAX, &needed);

	ARRAY_FOREACH(trail, trails) {
		if (map_get(&needed, (*trail)->info.id))
			give_up_start(history, *trail, first->number);
		else
			give_up_trail(history, *trail);
	}
	history->has_old_events = true;
}

/* Whatever the size, one whole epoch stays. */
static bool is_first_spare(const struct history *history, uint64_t now)
{
	const struct retention *wanted = &history->retention;
	const struct epoch *epochs = history->epochs.items;

	if (history->epochs.count < 2)
		return false;
	ARRAY_FOREACH(epoch, history->epochs)
		if (epoch->cutoff && epoch != &ARRAY_LAST(history->epochs))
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

	while (history_forgets(history) && is_first_spare(history, now)) {
		history->lead_in = epochs[1].volume - epochs[0].volume;
		ARRAY_FREE(epochs->mappings);
		memmove(epochs, epochs + 1, --history->epochs.count * sizeof(*epochs));
	}
	if (epochs->number != first)
		give_up_logs(history);
}

struct error *history_sweep(struct history *history, uint32_t blocks, bool *busy)
{
	while (blocks && history->refuse.count) {
		struct refuse *refuse = &ARRAY_LAST(history->refuse);
		uint32_t count = MIN(blocks, refuse->end - refuse->first);

		TRY(writer_drop_blocks(history->writer, refuse->stream, refuse->first, refuse->first + count));
		refuse->first += count;
		blocks -= count;
		if (refuse->first == refuse->end) {
			TRY(writer_drop_placed_events(history->writer, refuse->stream, refuse->position));
			history->refuse.count--;
		}
	}
	if (TAKE(history->has_old_events, false))
		TRY(writer_forget(history->writer, history->epochs.items->begin, &history->has_old_events));
	*busy |= history->refuse.count || history->has_old_events;
	return NULL;
}

struct span {
	const struct epoch *first;
	const struct epoch *last;
	uint64_t length;
};

static struct span pick_span(const struct history *history, uint64_t end)
{
	struct span span = { history->epochs.items }, best = { span.first, span.first };

	ARRAY_FOREACH(epoch, history->epochs) {
		if (!epoch->cutoff && epoch != &ARRAY_LAST(history->epochs))
			continue;

		uint64_t stop = epoch->cutoff ?: end;

		span.last = epoch;
		span.length = stop - MIN(stop, begin_of(history, span.first));
		if (history_forgets(history) || span.length >= best.length)
			best = span;
		span.first = epoch + 1;
	}
	return best;
}

/* What a stream logged in later spans is of no use, and what it published at its end does not hold any more. */
static void shorten(struct excerpt_stream *stream, const struct trail *trail, uint64_t last_epoch)
{
	const struct beginning *next = lead_in_of(trail, last_epoch + 1) + 1;

	if (next > &ARRAY_LAST(trail->beginnings))
		return;
	stream->is_shortened = true;
	stream->info.blocks = next->block;
	stream->info.log_bytes = next->byte;
	stream->info.state = STREAM_RUNNING;
	stream->info.clock = 0;
	stream->info.fatal = (struct fatal_signal){ 0 };
}

static void add_stream(struct excerpt *excerpt, const struct trail *trail, const struct span *span)
{
	struct excerpt_stream *stream = ARRAY_PUSH(excerpt->streams, (struct excerpt_stream){ trail->info });
	const struct beginning *from = lead_in_of(trail, span->first->number);

	if (excerpt->until)
		shorten(stream, trail, span->last->number);
	stream->info.name = xstrdup(trail->info.name ?: "");
	stream->info.first_block = from->block;
	stream->info.first_byte = from->byte;
	stream->info.blocks -= from->block;
	stream->info.log_bytes -= from->byte;
}

void history_excerpt(const struct history *history, uint64_t end, struct excerpt *excerpt)
{
	struct span span = pick_span(history, end);
	_cleanup_(map_clear) struct map needed = { 0 };

	excerpt->begin = span.first->begin;
	excerpt->cutoff = span.last->cutoff;
	excerpt->until = span.last == &ARRAY_LAST(history->epochs) ? 0 : span.last[1].begin;

	_cleanup_array_ trail_list trails = find_needed(history, excerpt->begin, excerpt->until ?: UINT64_MAX, &needed);

	ARRAY_FOREACH(trail, trails)
		if (map_get(&needed, (*trail)->info.id) && (*trail)->info.kind != STREAM_PACKAGE)
			add_stream(excerpt, *trail, &span);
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
