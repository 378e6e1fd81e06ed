/* Starts the streams of a recording, and runs them in the order of their stamps. */
#include <stdalign.h>

#include "common/heap.h"
#include "daemon/replay/replay_private.h"

struct registers now;

struct replay_options current_options;

/* That of the replay that is running. */
static struct scheduler *scheduler;

/* With this counter, code takes no step by itself and the replay does not pause. */
static struct step_counter no_counter = { .pause_at = UINT64_MAX };

static bool is_earlier(const struct stream_replay *a, const struct stream_replay *b)
{
	return a->stamp < b->stamp;
}

static void enqueue(struct stream_replay *replayed)
{
	HEAP_PUSH(scheduler->waiting, replayed, is_earlier);
}

void await_turn(uint64_t stamp)
{
	now.stream->stamp = MAX(now.stream->stamp, stamp);
	if (scheduler->waiting.count && scheduler->waiting.items[0]->stamp < now.stream->stamp)
		fiber_yield();
	else
		NOTIFY(streams, stamp);
}

uint64_t replay_next_stamp(void)
{
	const struct entry *entry = next_entry();
	bool is_stamped = entry->kind == ENTRY_REFILL || entry->kind == ENTRY_ATOMIC || entry->kind == ENTRY_EVENT;
	uint64_t own = MAX(now.stream->stamp, is_stamped && !scheduler->child ? entry->event.stamp : 0);

	return scheduler->waiting.count ? MIN(own, scheduler->waiting.items[0]->stamp) : own;
}

void replay_measure(uint64_t *done, uint64_t *total)
{
	*done = scheduler->done + log_position(now.stream->log) - scheduler->turn_position;
	*total = scheduler->total;
}

void replay_linger(void)
{
	await_turn(MAX(now.stream->stamp, INT64_MAX + ((uint64_t)now.thread->process << 16)) + 1);
}

void replay_stop(struct error *error)
{
	scheduler->stops = true;
	scheduler->error = error;
	for (;;)
		fiber_yield();
}

void pause_replay(void)
{
	scheduler->pauses = true;
	fiber_yield();
}

void end_stream(enum ending ending)
{
	mute_observers(false);
	fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	follow_last_events();
	NOTIFY(streams, end, ending);
	now.stream->has_ended = true;
	for (;;)
		fiber_yield();
}

void switch_fiber(struct fiber *fiber, bool is_kept)
{
	scheduler->next_fiber = fiber;
	scheduler->keeps_fiber = is_kept;
	fiber_yield();
}

static void set_observers(struct registers *registers, bool is_muted)
{
	static const struct observers none;

	registers->observers = is_muted ? &none : &current_options.observers;
	registers->counter = is_muted || !current_options.counter ? &no_counter : current_options.counter;
}

void mute_observers(bool is_muted)
{
	set_observers(&now, is_muted);
}

void replay_select(struct replay *replay, struct thread *thread)
{
	now = (struct registers){ .replay = replay, .thread = thread };
	replay_heap_follow(replay);
}

const struct stream_info *replay_stream(void)
{
	return now.stream->info;
}

struct frame *replay_frame_of(const struct thread *thread)
{
	if (thread == now.thread && (!now.stream || now.stream->info == thread->stream))
		return now.frame;
	if (!scheduler)
		return NULL;
	ARRAY_FOREACH(replayed, scheduler->waiting)
		if ((*replayed)->info == thread->stream && (*replayed)->fiber && fiber_reach((*replayed)->fiber))
			return (*replayed)->saved.frame;
	return NULL;
}

uint64_t replay_stamp(void)
{
	return now.stream->stamp;
}

bool replay_is_outside(void)
{
	return now.stream->is_outside;
}

bool replay_is_from_kernel(void)
{
	return next_entry()->kind == ENTRY_EVENT && next_entry()->is_from_kernel;
}

static bool is_taken(const struct thread *thread)
{
	return !current_options.threads || current_options.threads[thread->number - 1];
}

static struct stream_replay *stream_replay_new(const struct stream_info *stream)
{
	struct stream_replay *replayed = NEW(struct stream_replay);

	replayed->info = stream;
	replayed->stamp = stream->start;
	replayed->saved = (struct registers){ .replay = now.replay,
					      .thread = thread_of_stream(now.replay, stream),
					      .stream = replayed };
	set_observers(&replayed->saved, false);
	return replayed;
}

/* Gives a stream all but its fiber. */
static struct error *stream_replay_open(struct stream_replay *replayed)
{
	TRY(mirror_new(&replayed->saved.mirror));
	replayed->slots = mirror_slots(replayed->saved.mirror);
	TRY(log_open(&replayed->log, now.replay->code->recording, replayed->info, &replayed->entry));
	replayed->saved.due = replayed->entry.clock;
	replayed->saved.thread->has_started = true;
	if (current_options.ordering != ORDERING_NONE)
		thread_introduce(now.replay, replayed->saved.thread);
	return NULL;
}

static void stream_replay_free(struct stream_replay *replayed)
{
	if (replayed->saved.mirror)
		mirror_free(replayed->saved.mirror);
	if (replayed->log)
		log_free(replayed->log);
	if (replayed->fiber)
		fiber_free(replayed->fiber);
	MAP_FOREACH(context, &replayed->contexts) {
		fiber_free(((struct suspended_context *)context->pointer)->fiber);
		free(context->pointer);
	}
	map_clear(&replayed->contexts);
	free(replayed);
}

void fork_stream(uint64_t token)
{
	const struct stream_info *stream = map_get_pointer(&scheduler->children, token);

	if (!stream)
		return;
	map_set(&scheduler->children, token, 0);
	if (!is_taken(thread_of_stream(now.replay, stream)))
		return NOTIFY(sync, fork, thread_of_stream(now.replay, stream));
	scheduler->child = stream_replay_new(stream);

	struct error *error = stream_replay_open(scheduler->child);
	if (error)
		replay_stop(error);

	struct thread *child = scheduler->child->saved.thread;
	MAP_FOREACH(variable, &now.thread->thread_locals)
		map_set(&child->thread_locals, variable->key, variable->value);
	NOTIFY(sync, fork, child);
	fiber_yield();
}

static void start_child(struct stream_replay *child, const struct stream_replay *parent)
{
	child->fiber = fiber_fork(parent->fiber);
	child->is_outside = true;
	child->is_late = parent->is_late;
	child->saved.clock = parent->saved.clock;
	child->saved.frame = parent->saved.frame;
	child->saved.digest = parent->saved.digest;
	enqueue(child);
}

static _Noreturn void play_from_start(void)
{
	skip_lead_in();
	play_stream();
}

static struct error *give_turn(struct stream_replay *replayed)
{
	if (!replayed->fiber) {
		TRY(stream_replay_open(replayed));
		TRY(fiber_new(&replayed->fiber, play_from_start));
	}

	scheduler->turn_position = log_position(replayed->log);
	now = replayed->saved;
	forget_accesses();
	NOTIFY(streams, turn);
	fiber_resume(replayed->fiber);
	report_lines();
	replayed->saved = now;

	scheduler->done += log_position(replayed->log) - scheduler->turn_position;
	if (scheduler->child && !scheduler->stops)
		start_child(TAKE_PTR(scheduler->child), replayed);
	if (scheduler->next_fiber) {
		if (!scheduler->keeps_fiber)
			fiber_free(replayed->fiber);
		replayed->fiber = TAKE_PTR(scheduler->next_fiber);
	}
	return scheduler->error;
}

/* A forked process starts where its parent forked, which the token in its first event tells. */
static struct error *list_child(const struct stream_info *stream)
{
	_cleanup_(log_freep) struct log *log = NULL;
	struct entry first;

	TRY(log_open(&log, now.replay->code->recording, stream, &first));
	if (first.kind == ENTRY_EVENT && first.event.kind == EVENT_THREAD_START)
		map_set_pointer(&scheduler->children, first.event.object, stream);
	return NULL;
}

static struct error *list_stream(struct replay *replay, const struct stream_info *stream)
{
	const struct thread *thread = thread_of_stream(replay, stream);

	if (!thread)
		return NULL;
	scheduler->total += is_taken(thread) ? stream->log_bytes : 0;
	if (stream->kind == STREAM_THREAD && stream->parent && stream->start >= replay_begin())
		return list_child(stream);
	if (is_taken(thread))
		enqueue(stream_replay_new(stream));
	return NULL;
}

static struct error *list_streams(struct replay *replay)
{
	size_t count;
	const struct stream_info *streams = recording_streams(replay->code->recording, &count);

	for (size_t i = 0; i < count; i++)
		if (streams[i].kind != STREAM_PROCESS)
			TRY(list_stream(replay, &streams[i]));
	return NULL;
}

static struct error *play_turn(struct stream_replay *replayed)
{
	bool is_orphan = replayed->info->kind == STREAM_HANDLER && !replayed->saved.thread->has_started;
	struct error *error = is_orphan ? NULL : give_turn(replayed);

	if (is_orphan || error || replayed->has_ended) {
		stream_replay_free(replayed);
	} else if (TAKE(scheduler->pauses, false)) {
		scheduler->paused = replayed;
	} else {
		enqueue(replayed);
	}
	return error;
}

struct error *replay_play(bool *is_paused)
{
	for (unsigned turns = 0; (scheduler->paused || scheduler->waiting.count) && !scheduler->stops; turns++) {
		TRY(play_turn(TAKE_PTR(scheduler->paused) ?: HEAP_POP(scheduler->waiting, is_earlier)));
		if ((turns % 256 == 0 || scheduler->paused) && current_options.progress)
			current_options.progress(current_options.stage, scheduler->done, scheduler->total);
		if (scheduler->paused)
			break;
	}
	*is_paused = scheduler->paused;
	return threads_check_order(now.replay);
}

void replay_finish(void)
{
	if (scheduler->paused)
		stream_replay_free(scheduler->paused);
	ARRAY_FOREACH(replayed, scheduler->waiting)
		stream_replay_free(*replayed);
	if (scheduler->child)
		stream_replay_free(scheduler->child);
	ARRAY_FREE(scheduler->waiting);
	ARRAY_FREE(scheduler->counted);
	map_clear(&scheduler->children);
	free(TAKE_PTR(now.replay->scheduler));
	scheduler = NULL;
	replay_select(now.replay, NULL);
}

static void attach(struct replay *replay, const struct replay_options *options)
{
	CHECK(!scheduler);
	CHECK(options->frame_data_size % alignof(struct frame) == 0);
	replay_select(replay, NULL);
	scheduler = replay->scheduler = replay->scheduler ?: NEW(struct scheduler);
	current_options = *options;
	set_memory_hooks();
	set_control_hooks();
}

struct error *replay_start(struct replay *replay, const struct replay_options *options)
{
	CHECK(!replay->scheduler);
	attach(replay, options);
	threads_restart(replay, options->ordering);
	return list_streams(replay);
}

struct error *replay_run(struct replay *replay, const struct replay_options *options)
{
	bool is_paused = false;
	struct error *error = replay_start(replay, options) ?: replay_play(&is_paused);

	CHECK(!is_paused);
	replay_finish();
	return error;
}

typedef void fiber_visitor(const struct fiber *fiber, const struct frame *frame, void *context);

static void visit_fibers(const struct stream_replay *replayed, fiber_visitor *visit, void *context)
{
	if (replayed->fiber)
		visit(replayed->fiber, replayed->saved.frame, context);
	MAP_FOREACH(entry, &replayed->contexts) {
		const struct suspended_context *suspended = entry->pointer;

		visit(suspended->fiber, suspended->frame, context);
	}
}

static void list_fiber(const struct fiber *fiber, _unused_ const struct frame *frame, void *extents)
{
	fiber_list(fiber, extents);
}

static void list_regions(const struct stream_replay *replayed, extent_list *extents)
{
	if (replayed && replayed->saved.mirror) {
		mirror_list(replayed->saved.mirror, extents);
		visit_fibers(replayed, list_fiber, extents);
	}
}

void replay_list_regions(const struct replay *replay, extent_list *extents)
{
	if (!replay->scheduler)
		return;
	list_regions(replay->scheduler->paused, extents);
	ARRAY_FOREACH(replayed, replay->scheduler->waiting)
		list_regions(*replayed, extents);
}

/* Another worker may have made the frames, and this one not yet looked at their functions. */
static void prepare_functions(const struct fiber *fiber, const struct frame *frame, _unused_ void *context)
{
	for (; frame; frame = frame->parent) {
		frame = fiber_find(fiber, frame);
		function_flow(function_index(frame->function));
	}
}

void replay_resume(struct replay *replay, const struct replay_options *options)
{
	attach(replay, options);
	if (scheduler->paused)
		visit_fibers(scheduler->paused, prepare_functions, NULL);
	ARRAY_FOREACH(replayed, scheduler->waiting)
		visit_fibers(*replayed, prepare_functions, NULL);
}
