/* Builds the index: one replay finds the racy bytes, and another traces the run and takes the checkpoints. */
#include "daemon/analysis/races/scan.h"
#include "daemon/timeline/checkpoint.h"
#include "daemon/timeline/index_private.h"

/*
 * An interval is some tens of milliseconds of replay, or longer where that keeps checkpoints to a small part of the
 * time and of the file.
 */
#define STEPS_AT_LEAST (2 << 20)
#define COVERED_BYTES_PER_STEP 16
#define STEPS_PER_STORED_BYTE 3

static struct builder {
	struct contents *contents;
	struct checkpointer checkpointer;
	uint64_t interval_steps;
	struct map counts; /* by site above thread */
	bool *sites;
	void (*leave)(struct observer *observer, bool is_unwinding); /* the tracer's */
} builder;

static void on_ran(_unused_ struct observer *observer, uint32_t site, uint64_t count)
{
	USING_POOL(POOL_LIBC);
	uint64_t key = (uint64_t)site << 32 | replay_thread()->number;

	map_set(&builder.counts, key, map_get(&builder.counts, key) + count);
}

static void on_learned(struct tracer *tracer, _unused_ const struct event *event)
{
	on_ran(&tracer->evaluator.shadow.observer, ACTIVITY_LEARNED, 1);
}

static void on_leave(struct observer *observer, bool is_unwinding)
{
	builder.sites[replay_frame()->function->first_id] = true;
	builder.leave(observer, is_unwinding);
}

static void on_end(_unused_ struct observer *observer, enum ending ending)
{
	struct contents *contents = builder.contents;

	/* The paths are part of the state. */
	path_of(replay_frame());

	USING_POOL(POOL_LIBC);
	inquiry_note_ending(ending);
	if (replay_stream()->fatal.number)
		ARRAY_PUSH(contents->crashes, (struct crash){ replay_stream()->id, contents->intervals.count - 1 });
}

static int compare_activities(const void *left, const void *right)
{
	const struct activity *a = left, *b = right;

	return COMPARE(a->site, b->site) ?: COMPARE(a->thread, b->thread);
}

static struct blob_ref take_sites(struct contents *contents)
{
	tracer_flush(&contents->tracer);
	trace_flag_sites(contents->trace, builder.sites);

	struct blob_ref sites = blob_store_put(&contents->store, builder.sites, inquiry.code->next_id);
	memset(builder.sites, 0, inquiry.code->next_id);
	return sites;
}

static void close_interval(struct interval *interval, struct shadow *shadow)
{
	_cleanup_array_ activity_list activities = { 0 };
	_cleanup_array_ range_list touched = { 0 };

	MAP_FOREACH(entry, &builder.counts)
		ARRAY_PUSH(activities, (struct activity){ entry->key >> 32, (uint32_t)entry->key, entry->value });
	map_clear(&builder.counts);
	ARRAY_SORT(activities, compare_activities);
	interval->activities = BLOB_PUT_ARRAY(&builder.contents->store, activities);
	interval->sites = take_sites(builder.contents);
	shadow_take_touched(shadow, &touched);
	interval->touched = BLOB_PUT_ARRAY(&builder.contents->store, touched);
}

static bool on_pause(struct observer *observer)
{
	USING_POOL(POOL_LIBC);
	struct contents *contents = builder.contents;
	struct shadow *shadow = shadow_of(observer);
	uint64_t size_before = blob_store_size(&contents->store);

	if (contents->intervals.count)
		close_interval(&ARRAY_LAST(contents->intervals), shadow);
	ARRAY_PUSH(contents->intervals,
		   (struct interval){ shadow->steps, checkpoint_take(&builder.checkpointer, &inquiry.run) });

	uint64_t stored = blob_store_size(&contents->store) - size_before;
	uint64_t worth = MAX(builder.checkpointer.size / COVERED_BYTES_PER_STEP, stored * STEPS_PER_STORED_BYTE);
	contents->tracer.evaluator.next_pause = shadow->steps + (builder.interval_steps ?: MAX(STEPS_AT_LEAST, worth));
	return false;
}

static struct error *find_racy_bytes(struct pages *racy)
{
	size_t count;

	/* One process with one thread has two streams, and no races. */
	recording_streams(inquiry.query->recording, &count);
	if (count <= 2)
		return NULL;

	struct race_scan *scan = race_scan_new();
	TRY(inquiry_scan(&scan->observer, "scanning the run"));
	race_scan_finish(scan);

	USING_POOL(POOL_STATE);
	MAP_FOREACH(entry, &scan->racy.by_start) {
		const struct page *page = entry->pointer;

		pages_add(racy, page->start)->data = xmemdup(page->data, PAGE_BYTES / 8);
	}
	return NULL;
}

static struct error *trace_run(struct contents *contents)
{
	struct tracer *tracer = &contents->tracer;
	struct observer *observer = &tracer->evaluator.shadow.observer;

	ADD_EXTENT(&builder.checkpointer.kept, contents->racy.by_start);
	tracer_list(tracer, &builder.checkpointer.kept);
	tracer->trace = contents->trace;
	tracer->is_recording = true;
	tracer->learned = on_learned;
	tracer->evaluator.shadow.notes_touches = true;
	observer->breakpoint = NULL;
	observer->ran = on_ran;
	observer->end = on_end;
	builder.leave = TAKE(observer->leave, on_leave);
	trace_flag_sites(contents->trace, builder.sites);
	observer->pause = on_pause;

	USING_POOL(POOL_STATE);
	TRY(evaluator_replay(&tracer->evaluator, "indexing the run"));
	on_pause(observer);
	trace_flag_sites(contents->trace, NULL);
	return NULL;
}

struct error *index_build(struct contents *contents, uint64_t interval_steps)
{
	const limit_list *limits = &inquiry.query->limits;
	size_t first_limit = limits->count;
	_cleanup_free_ bool *sites = xcalloc(inquiry.code->next_id + 1, sizeof(bool));

	builder = (struct builder){ contents, { &contents->store }, interval_steps, .sites = sites };
	TRY(find_racy_bytes(&contents->racy));
	TRY(trace_run(contents));
	inquiry_note_limits();
	for (size_t i = first_limit; i < limits->count; i++) {
		for (size_t at = 0; !at || limits->items[i].code[at - 1]; at++)
			ARRAY_PUSH(contents->limits, limits->items[i].code[at]);
		for (size_t at = 0; !at || limits->items[i].sentence[at - 1]; at++)
			ARRAY_PUSH(contents->limits, limits->items[i].sentence[at]);
	}
	return NULL;
}
