/* Opens the timeline, and seeks in it. */
#include "daemon/timeline/timeline.h"

#include "daemon/timeline/checkpoint.h"

static struct error *load_or_build(struct timeline *timeline, struct code *code, racy_byte_finder *find_racy,
				   void *context)
{
	bool is_loaded;

	timeline->state = state_heap_restart(sizeof(*timeline->state));
	timeline->state->replay.code = code;
	TRY(index_load(&timeline->index, code, &is_loaded));
	if (is_loaded)
		return NULL;

	_cleanup_free_ struct pages *racy = NEW(struct pages);
	struct error *error = find_racy(context, racy) ?: timeline_build(timeline, racy);

	pages_clear(racy, free);
	if (!error)
		index_save(&timeline->index, code);
	return error;
}

struct error *timeline_open(struct timeline *timeline, struct code *code, racy_byte_finder *find_racy, void *context)
{
	if (!timeline->state)
		timeline->failure = load_or_build(timeline, code, find_racy, context);
	if (timeline->failure)
		return error_new(timeline->failure->code, "%s", timeline->failure->message);
	return timeline_restore(timeline, 0);
}

struct error *timeline_restore(struct timeline *timeline, size_t interval)
{
	CHECK(interval < timeline->index.intervals.count);
	TRY(checkpoint_restore(&timeline->index.store, timeline->index.intervals.items[interval].checkpoint));
	CHECK(timeline->state->shadow.counter.steps == index_steps_before(&timeline->index, interval));
	timeline->state->shadow.notes_touches = false;
	replay_select(&timeline->state->replay, NULL);
	return NULL;
}

/* Plays from `interval` for as long as the next one is chosen too. Leaves the one to go to after that in *interval. */
static struct error *play(struct timeline *timeline, const struct timeline_visit *visit, size_t *interval)
{
	struct step_counter *counter = &timeline->state->shadow.counter;
	size_t count = index_interval_count(&timeline->index);

	for (;;) {
		size_t next = TAKE(*interval, NO_INTERVAL) + 1;
		bool is_paused;

		counter->pause_at = next < count ? index_steps_before(&timeline->index, next) : UINT64_MAX;
		TRY(replay_play(&is_paused));
		if (!is_paused)
			return NULL;
		*interval = visit->choose(visit->context, next);
		CHECK(*interval >= next);
		if (*interval != next)
			return NULL;
	}
}

struct error *timeline_visit(struct timeline *timeline, const struct timeline_visit *visit)
{
	_cleanup_free_ struct trace_output *no_output = visit->output ? NULL : NEW(struct trace_output);
	struct timeline_state *state = timeline->state;

	for (size_t interval = visit->choose(visit->context, 0); interval != NO_INTERVAL;) {
		struct replay_options options = { .progress = timeline->progress, .stage = visit->stage };

		TRY(visit->restore ? visit->restore(visit->context, interval) : timeline_restore(timeline, interval));
		tracer_observe(&state->tracer, &state->shadow, &options, visit->output ?: no_output);
		if (visit->observe)
			visit->observe(visit->context, &options, interval);
		replay_resume(&state->replay, &options);

		struct error *error = play(timeline, visit, &interval);
		tracer_flush(&state->tracer);
		replay_finish();
		TRY(error);
	}
	return NULL;
}
