/* Replays up to the moment, and on from it for as long as that can settle a byte. */
#include "daemon/timeline/moment/evaluator.h"

/* Each round may settle one more pointer of a chain. */
#define ROUNDS_MAX 8

typedef ARRAY(location) location_list;

static bool is_racy_byte(uint64_t packed)
{
	return packed >> 8 & CELL_RACY;
}

static void stop_if_done(const struct evaluator *evaluator)
{
	if (evaluator->evaluation.has_happened && !evaluator->unsettled.count && !evaluator->marks_value)
		replay_stop(NULL);
}

static void arrive(struct evaluator *evaluator)
{
	struct frame *frame = replay_frame();

	for (uint32_t up = 0; up < evaluator->where.asked.frame; up++)
		if (!frame || !(frame = frame->parent))
			replay_stop(error_new(ERROR_NOT_FOUND, "the stack has only %u frames there, counted from 0",
					      up + 1));
	evaluate_now(evaluator, frame);
	if (evaluator->marks_value && !evaluator->evaluation.error)
		mark_value(evaluator);
	stop_if_done(evaluator);
}

static void on_line(void *context)
{
	struct evaluator *evaluator = context;

	if (where_is_at_line(&evaluator->where))
		arrive(evaluator);
}

static void on_end(void *context, _unused_ enum ending ending)
{
	struct evaluator *evaluator = context;

	if (where_is_at_end(&evaluator->where))
		arrive(evaluator);
}

/* Only the thread that is asked about can say which of several racing writes it had before it. */
static bool on_byte(void *context, location where, const uint8_t *value, uint64_t writer)
{
	struct evaluator *evaluator = context;
	uint64_t held = map_get(&evaluator->unsettled, where);

	if (!held)
		return false;
	if (is_racy_byte(held) && replay_thread()->number != evaluator->evaluation.thread.number)
		return true;
	if (value) {
		uint64_t seen = pack_byte(*value, (held >> 8 & CELL_RACY) | CELL_KNOWN, writer);

		map_set(&evaluator->settled, where, seen);
		evaluator->has_news |= seen != held || evaluator->write_race;
	}
	map_set(&evaluator->unsettled, where, 0);
	stop_if_done(evaluator);
	return false;
}

static void on_ordered(void *context, _unused_ const struct event *event, bool has_learned)
{
	struct evaluator *evaluator = context;
	_cleanup_array_ location_list stale = { 0 };

	if (!has_learned || !evaluator->unsettled.count ||
	    replay_thread()->number != evaluator->evaluation.thread.number)
		return;

	/* From here the thread may see writes that came after the moment. */
	MAP_FOREACH(entry, &evaluator->unsettled)
		if (is_racy_byte(entry->value))
			ARRAY_PUSH(stale, entry->key);
	ARRAY_FOREACH(where, stale)
		map_set(&evaluator->unsettled, *where, 0);
	stop_if_done(evaluator);
}

static struct shadow_page *cells_at(struct shadow *shadow, location where)
{
	struct page *page = pages_find(&shadow->pages, where);

	if (page && page->data && ((struct shadow_page *)page->data)->packed_size)
		shadow_unpack(shadow, page);
	return page ? page->data : NULL;
}

/* The shadow memory says nothing when it drops a page with a monitored byte. */
static void forget_dropped(struct evaluator *evaluator)
{
	_cleanup_array_ location_list dropped = { 0 };

	MAP_FOREACH(entry, &evaluator->unsettled) {
		const struct shadow_page *cells = cells_at(evaluator_shadow(evaluator), entry->key);

		if (!cells || !(cells->states[entry->key % PAGE_BYTES] & CELL_MONITORED))
			ARRAY_PUSH(dropped, entry->key);
	}
	ARRAY_FOREACH(where, dropped)
		map_set(&evaluator->unsettled, *where, 0);
}

static bool touches_unsettled(const struct evaluator *evaluator, size_t interval)
{
	MAP_FOREACH(entry, &evaluator->unsettled)
		if (index_touches(&evaluator->timeline->index, interval, entry->key, 1))
			return true;
	return false;
}

/* The interval of the moment, and then those that could settle a byte. */
static size_t choose(void *context, size_t from)
{
	struct evaluator *evaluator = context;
	size_t count = index_interval_count(&evaluator->timeline->index);
	size_t next = from;

	if (!evaluator->evaluation.has_happened || evaluator->marks_value)
		return MAX(from, evaluator->where.interval);
	forget_dropped(evaluator);
	while (next < count && !touches_unsettled(evaluator, next))
		next++;
	if (next == count)
		return NO_INTERVAL;

	/* A racy byte can be settled only up to an event, which may be in any interval. */
	MAP_FOREACH(entry, &evaluator->unsettled)
		if (is_racy_byte(entry->value))
			return from;
	return next;
}

/* A page that only the evaluation has used is in no checkpoint, so a copy of it is carried over. */
static struct error *restore(void *context, size_t interval)
{
	struct evaluator *evaluator = context;
	_cleanup_(map_clear) struct map copies = { 0 };

	MAP_FOREACH(entry, &evaluator->unsettled)
		if (!map_get(&copies, ALIGN_DOWN(entry->key, PAGE_BYTES)))
			map_set_pointer(
				&copies, ALIGN_DOWN(entry->key, PAGE_BYTES),
				xmemdup(cells_at(evaluator_shadow(evaluator), entry->key), sizeof(struct shadow_page)));
	TRY(timeline_restore(evaluator->timeline, interval));
	MAP_FOREACH(entry, &copies) {
		struct page *page = pages_add(&evaluator_shadow(evaluator)->pages, entry->key);
		struct shadow_page *cells = entry->pointer;

		cells->owner = NULL;
		cells->references = 1;
		if (!page->data)
			page->data = heap_memdup(HEAP_REPLAY, cells, sizeof(*cells));
		free(cells);
	}
	MAP_FOREACH(entry, &evaluator->unsettled)
		cells_at(evaluator_shadow(evaluator), entry->key)->states[entry->key % PAGE_BYTES] |= CELL_MONITORED;
	return NULL;
}

static void observe(void *context, struct replay_options *options, size_t interval)
{
	static const struct statement_observer on_statements = { .line = on_line };
	static const struct stream_observer on_streams = { .end = on_end };
	static const struct sync_observer on_sync = { .ordered = on_ordered };
	static const struct shadow_monitor monitor = { .byte = on_byte };
	struct evaluator *evaluator = context;

	where_resume(&evaluator->where, interval);
	shadow_set_monitor(evaluator_shadow(evaluator), &monitor, evaluator);
	OBSERVE(options, statements, &on_statements, evaluator);
	OBSERVE(options, streams, &on_streams, evaluator);
	OBSERVE(options, sync, &on_sync, evaluator);
}

struct error *evaluator_replay(struct evaluator *evaluator, struct trace_output *output, const char *stage)
{
	map_clear(&evaluator->unsettled);
	evaluator->evaluation.has_happened = evaluator->has_news = false;
	return timeline_visit(evaluator->timeline,
			      &(struct timeline_visit){ stage, output, choose, restore, observe, evaluator });
}

/* Without --thread, the names are those of the first process that has them. */
static void evaluate_at_end_of_run(struct evaluator *evaluator)
{
	struct replay *replay = &evaluator->timeline->state->replay;
	uint32_t wanted = evaluator->where.asked.thread;
	_cleanup_(map_clear) struct map tried = { 0 };

	ARRAY_FOREACH(thread, replay->threads) {
		if (!(*thread)->order || (wanted && (*thread)->number != wanted) || map_get(&tried, (*thread)->process))
			continue;
		map_set(&tried, (*thread)->process, true);
		replay_select(replay, *thread);
		evaluate_now(evaluator, NULL);
		if (!evaluator->evaluation.error || evaluator->evaluation.error->code != ERROR_NOT_FOUND)
			return;
	}
	evaluator->evaluation.error = error_wrap(evaluator->evaluation.error,
						 "at the end of the run, where only globals are in scope (see --at)");
}

struct error *evaluator_run(struct evaluator *evaluator, struct trace_output *output, const char *stage)
{
	int rounds = 0;

	do
		TRY(evaluator_replay(evaluator, output, stage));
	while (evaluator->has_news && !evaluator->marks_value && ++rounds < ROUNDS_MAX);

	if (where_is_end_of_run(&evaluator->where))
		evaluate_at_end_of_run(evaluator);
	if (!evaluator->evaluation.has_happened)
		return error_new(
			ERROR_UNKNOWN,
			"the replay does not reach that moment, because a log is cut short: see `ppdctl info`");
	return TAKE_PTR(evaluator->evaluation.error);
}
