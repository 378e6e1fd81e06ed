/* Builds the index: traces the whole run, and takes a checkpoint after each interval. */
#include "daemon/timeline/checkpoint.h"
#include "daemon/timeline/timeline.h"

/*
 * An interval is some tens of milliseconds of replay, or longer where that keeps checkpoints to a small part of the
 * time and of the file.
 */
#define STEPS_AT_LEAST (2 << 20)
#define COVERED_BYTES_PER_STEP 16
#define STEPS_PER_STORED_BYTE 3

struct index_builder {
	struct timeline *timeline;
	struct index *index;
	struct checkpointer checkpointer;
	struct trace_output output;

	/* Of the current interval. */
	struct map counts; /* of the lines that started, by a site's id above a thread's number */
	bool *sites;
	size_t site_count;
};

static void on_ran(void *context, uint32_t site, uint64_t count)
{
	struct index_builder *builder = context;
	uint64_t key = (uint64_t)site << 32 | replay_thread()->number;

	map_set(&builder->counts, key, map_get(&builder->counts, key) + count);
}

static void on_learned(void *builder, _unused_ const struct event *event)
{
	on_ran(builder, ACTIVITY_LEARNED, 1);
}

static void on_leave(void *builder, _unused_ bool is_unwinding)
{
	((struct index_builder *)builder)->sites[replay_frame()->function->first_id] = true;
}

static void on_end(void *builder, _unused_ enum ending ending)
{
	struct index *index = ((struct index_builder *)builder)->index;

	if (replay_stream()->fatal.number)
		ARRAY_PUSH(index->crashes, (struct crashed_stream){ replay_stream()->id, index->intervals.count - 1 });
}

static int compare_activities(const void *left, const void *right)
{
	const struct activity *a = left, *b = right;

	return COMPARE(a->site, b->site) ?: COMPARE(a->thread, b->thread);
}

static void close_interval(struct index_builder *builder, struct interval *interval)
{
	struct timeline_state *state = builder->timeline->state;
	struct blob_store *store = &builder->index->store;
	_cleanup_array_ range_list touched = shadow_take_touched(&state->shadow);
	_cleanup_array_ activity_list activities = { 0 };

	MAP_FOREACH(entry, &builder->counts)
		ARRAY_PUSH(activities, (struct activity){ entry->key >> 32, (uint32_t)entry->key, entry->value });
	map_clear(&builder->counts);
	ARRAY_SORT(activities, compare_activities);
	interval->activities = BLOB_PUT_ARRAY(store, activities);
	interval->touched = BLOB_PUT_ARRAY(store, touched);

	tracer_flush(&state->tracer);
	trace_flag_sites(builder->index->trace, builder->sites);
	interval->sites = blob_store_put(store, builder->sites, builder->site_count);
	memset(builder->sites, 0, builder->site_count);
}

/* Ends the current interval, if there is one, and starts the next. */
static void take_checkpoint(struct index_builder *builder)
{
	struct timeline_state *state = builder->timeline->state;
	struct step_counter *counter = &state->shadow.counter;
	struct index *index = builder->index;
	uint64_t size_before = blob_store_size(&index->store);

	if (index->intervals.count)
		close_interval(builder, &ARRAY_LAST(index->intervals));
	pages_forget_cache(&state->shadow.pages); /* which would differ in every checkpoint */
	ARRAY_PUSH(index->intervals,
		   (struct interval){ counter->steps, checkpoint_take(&builder->checkpointer, &state->replay) });

	uint64_t stored = blob_store_size(&index->store) - size_before;
	uint64_t worth = MAX(builder->checkpointer.size / COVERED_BYTES_PER_STEP, stored * STEPS_PER_STORED_BYTE);
	counter->pause_at = counter->steps + (builder->timeline->interval_steps ?: MAX(STEPS_AT_LEAST, worth));
}

static struct error *trace_run(struct index_builder *builder)
{
	static const struct statement_observer on_statements = { .ran = on_ran };
	static const struct call_observer on_calls = { .leave = on_leave };
	static const struct stream_observer on_streams = { .end = on_end };
	struct timeline_state *state = builder->timeline->state;
	struct replay_options options = { .progress = builder->timeline->progress, .stage = "indexing the run" };

	tracer_observe(&state->tracer, &state->shadow, &options, &builder->output);
	OBSERVE(&options, statements, &on_statements, builder);
	OBSERVE(&options, calls, &on_calls, builder);
	OBSERVE(&options, streams, &unknown_tail_observer, &builder->index->limits);
	OBSERVE(&options, streams, &on_streams, builder);

	struct error *error = replay_start(&state->replay, &options);
	for (bool is_paused = true; is_paused && !error; error = replay_play(&is_paused))
		take_checkpoint(builder);
	replay_finish();
	return error;
}

struct error *timeline_build(struct timeline *timeline, const struct pages *racy)
{
	struct timeline_state *state = timeline->state;
	struct index *index = &timeline->index;
	_cleanup_free_ struct index_builder *builder = NEW(struct index_builder);
	_cleanup_free_ bool *sites = xcalloc(state->replay.code->next_id + 1, sizeof(bool));

	replay_select(&state->replay, NULL);
	pages_copy(&state->racy, racy, PAGE_BYTES / 8);
	state->shadow.racy = &state->racy;
	state->shadow.notes_touches = true;
	builder->timeline = timeline;
	builder->index = index;
	builder->checkpointer.store = &index->store;
	builder->output.trace = index->trace;
	builder->output.learned = on_learned;
	builder->output.context = builder;
	builder->sites = sites;
	builder->site_count = state->replay.code->next_id;
	trace_flag_sites(index->trace, sites);

	struct error *error = trace_run(builder);
	if (!error) {
		tracer_flush(&state->tracer);
		trace_close(index->trace);
		take_checkpoint(builder);
		CHECK(trace_length(index->trace) == state->shadow.counter.steps);
		replay_note_limits(&state->replay, &index->limits);
	}
	trace_flag_sites(index->trace, NULL);
	map_clear(&builder->counts);
	ARRAY_FREE(builder->checkpointer.fragments);
	return error;
}
