/* Starts the streams of a recording, and runs them in the order of their stamps. */
#include "common/heap.h"
#include "daemon/replay/code/flow.h"
#include "daemon/replay/replay_private.h"
#include "daemon/replay/threads.h"

struct registers now;

static struct scheduler {
	struct run *run;
	struct observer *observer;
	ARRAY(struct stream_replay *) waiting; /* a heap, by stamp */
	struct stream_replay *paused;	       /* which goes on before those */
	struct map children;		       /* the first streams of forked processes, by token */
	uint64_t done, total;		       /* bytes of log */
	uint64_t turn_position;		       /* in the current log, as the turn began */

	/* What the replayed that last yielded asks for. */
	struct stream_replay *child;
	struct fiber *next_fiber;
	bool keeps_fiber;
	bool pauses;
	bool stops;
	struct error *error;
} scheduler;

/* For while the observer is muted, and for one that has no counter. The limit stays 0. */
static struct observer silent;
static struct step_counter no_step_counter;

static bool is_earlier(const struct stream_replay *a, const struct stream_replay *b)
{
	return a->stamp < b->stamp;
}

static void enqueue(struct stream_replay *replayed)
{
	HEAP_PUSH(scheduler.waiting, replayed, is_earlier);
}

void await_turn(uint64_t stamp)
{
	now.stream->stamp = MAX(now.stream->stamp, stamp);
	if (scheduler.waiting.count && scheduler.waiting.items[0]->stamp < now.stream->stamp)
		fiber_yield();
	else
		NOTIFY(stamp);
}

uint64_t replay_next_stamp(void)
{
	const struct entry *entry = next_entry();
	bool is_stamped = entry->kind == ENTRY_REFILL || entry->kind == ENTRY_ATOMIC || entry->kind == ENTRY_EVENT;
	uint64_t own = MAX(now.stream->stamp, is_stamped && !scheduler.child ? entry->event.stamp : 0);

	return scheduler.waiting.count ? MIN(own, scheduler.waiting.items[0]->stamp) : own;
}

void replay_measure(uint64_t *done, uint64_t *total)
{
	*done = scheduler.done + (now.stream ? log_position(now.stream->log) - scheduler.turn_position : 0);
	*total = scheduler.total;
}

void replay_linger(void)
{
	await_turn(MAX(now.stream->stamp, INT64_MAX + ((uint64_t)now.thread->process << 16)) + 1);
}

void replay_stop(struct error *error)
{
	scheduler.stops = true;
	scheduler.error = error;
	for (;;)
		fiber_yield();
}

void replay_pause(void)
{
	scheduler.pauses = true;
	fiber_yield();
}

void end_stream(enum ending ending)
{
	mute_observer(false);
	fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	follow_last_events();
	NOTIFY(end, ending);
	now.stream->has_ended = true;
	for (;;)
		fiber_yield();
}

void switch_fiber(struct fiber *fiber, bool is_kept)
{
	scheduler.next_fiber = fiber;
	scheduler.keeps_fiber = is_kept;
	fiber_yield();
}

void mute_observer(bool is_muted)
{
	now.observer = is_muted ? &silent : scheduler.observer;
	now.counter = now.observer->counter ?: &no_step_counter;
}

void replay_look_back(struct thread *thread)
{
	now = (struct registers){ .thread = thread, .observer = scheduler.observer };
}

struct map *replay_paths(void)
{
	return &scheduler.run->paths;
}

struct order *replay_order(void)
{
	return scheduler.run->order;
}

struct recording *replay_recording(void)
{
	return scheduler.run->code->recording;
}

uint64_t replay_begin(void)
{
	return recording_summary(scheduler.run->code->recording)->begin;
}

const struct stream_info *replay_stream(void)
{
	return now.stream->info;
}

struct frame *replay_frame_of(const struct thread *thread)
{
	if (thread == now.thread && (!now.stream || now.stream->info == thread->stream))
		return now.frame;
	ARRAY_FOREACH(replayed, scheduler.waiting)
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
	return !scheduler.observer->takes || scheduler.observer->takes(scheduler.observer, thread);
}

static struct stream_replay *stream_replay_new(const struct stream_info *stream)
{
	struct stream_replay *replayed = NEW(struct stream_replay);

	replayed->info = stream;
	replayed->stamp = stream->start;
	replayed->saved = (struct registers){ .thread = run_thread_of(scheduler.run, stream),
					      .stream = replayed,
					      .observer = scheduler.observer,
					      .counter = scheduler.observer->counter ?: &no_step_counter };
	return replayed;
}

/* Gives a replayed all but its fiber. */
static struct error *stream_replay_open(struct stream_replay *replayed)
{
	TRY(mirror_new(&replayed->saved.mirror));
	replayed->slots = mirror_slots(replayed->saved.mirror);
	TRY(log_open(&replayed->log, scheduler.run->code->recording, replayed->info, &replayed->entry));
	replayed->saved.due = replayed->entry.clock;
	replayed->saved.thread->has_started = true;
	if (!scheduler.observer->needs_no_order)
		run_introduce(scheduler.run, replayed->saved.thread);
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
		fiber_free(((struct context *)context->pointer)->fiber);
		free(context->pointer);
	}
	map_clear(&replayed->contexts);
	free(replayed);
}

void fork_stream(uint64_t token)
{
	const struct stream_info *stream = map_get_pointer(&scheduler.children, token);

	if (!stream)
		return;
	map_set(&scheduler.children, token, 0);
	if (!is_taken(run_thread_of(scheduler.run, stream)))
		return NOTIFY(fork, run_thread_of(scheduler.run, stream));
	scheduler.child = stream_replay_new(stream);

	struct error *error = stream_replay_open(scheduler.child);
	if (error)
		replay_stop(error);

	struct thread *child = scheduler.child->saved.thread;
	MAP_FOREACH(variable, &now.thread->thread_locals)
		map_set(&child->thread_locals, variable->key, variable->value);
	NOTIFY(fork, child);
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

	scheduler.turn_position = log_position(replayed->log);
	now = replayed->saved;
	forget_accesses();
	if (scheduler.observer->turn)
		scheduler.observer->turn(scheduler.observer);
	fiber_resume(replayed->fiber);
	report_lines();
	replayed->saved = now;

	scheduler.done += log_position(replayed->log) - scheduler.turn_position;
	if (scheduler.child && !scheduler.stops)
		start_child(TAKE_PTR(scheduler.child), replayed);
	if (scheduler.next_fiber) {
		if (!scheduler.keeps_fiber)
			fiber_free(replayed->fiber);
		replayed->fiber = TAKE_PTR(scheduler.next_fiber);
	}
	return scheduler.error;
}

/* A forked process starts where its parent forked, which the token in its first event tells. */
static struct error *list_child(const struct stream_info *stream)
{
	_cleanup_(log_freep) struct log *log = NULL;
	struct entry first;

	TRY(log_open(&log, scheduler.run->code->recording, stream, &first));
	if (first.kind == ENTRY_EVENT && first.event.kind == EVENT_THREAD_START)
		map_set_pointer(&scheduler.children, first.event.object, stream);
	return NULL;
}

static struct error *list_stream(struct run *run, const struct stream_info *stream)
{
	const struct thread *thread = run_thread_of(run, stream);

	if (!thread)
		return NULL;
	scheduler.total += is_taken(thread) ? stream->log_bytes : 0;
	if (stream->kind == STREAM_THREAD && stream->parent && stream->start >= replay_begin())
		return list_child(stream);
	if (is_taken(thread))
		enqueue(stream_replay_new(stream));
	return NULL;
}

static struct error *list_streams(struct run *run)
{
	size_t count;
	const struct stream_info *streams = recording_streams(run->code->recording, &count);

	for (size_t i = 0; i < count; i++)
		if (streams[i].kind != STREAM_PROCESS)
			TRY(list_stream(run, &streams[i]));
	return NULL;
}

static void notify_pause(void)
{
	scheduler.stops = scheduler.observer->pause && scheduler.observer->pause(scheduler.observer);
}

static struct error *play_turn(struct stream_replay *replayed)
{
	bool is_orphan = replayed->info->kind == STREAM_HANDLER && !replayed->saved.thread->has_started;
	struct error *error = is_orphan ? NULL : give_turn(replayed);

	if (is_orphan || error || replayed->has_ended) {
		stream_replay_free(replayed);
	} else if (TAKE(scheduler.pauses, false)) {
		scheduler.paused = replayed;
		notify_pause();
	} else {
		enqueue(replayed);
	}
	return error;
}

static struct error *play_all(void)
{
	for (unsigned turns = 0; (scheduler.paused || scheduler.waiting.count) && !scheduler.stops; turns++) {
		TRY(play_turn(TAKE_PTR(scheduler.paused) ?: HEAP_POP(scheduler.waiting, is_earlier)));
		if ((turns % 256 == 0 || scheduler.paused) && scheduler.observer->progress)
			scheduler.observer->progress(scheduler.observer, scheduler.done, scheduler.total);
	}
	return NULL;
}

static struct error *clean_up(struct error *error)
{
	now = (struct registers){ 0 };
	if (scheduler.paused)
		stream_replay_free(TAKE_PTR(scheduler.paused));
	ARRAY_FOREACH(replayed, scheduler.waiting)
		stream_replay_free(*replayed);
	ARRAY_FREE(scheduler.waiting);
	map_clear(&scheduler.children);
	return error;
}

static void attach(struct observer *observer)
{
	silent.variant = observer->variant;
	set_hooks(observer);
}

struct error *replay(struct run *run, struct observer *observer)
{
	run_restart(run, observer);
	scheduler = (struct scheduler){ .run = run, .observer = observer };
	attach(observer);

	struct error *error = list_streams(run);
	if (!error)
		notify_pause();
	return clean_up(error ?: play_all());
}

typedef void fiber_visitor(const struct fiber *fiber, const struct frame *frame, void *context);

static void visit_fibers(const struct stream_replay *replayed, fiber_visitor *visit, void *context)
{
	if (replayed->fiber)
		visit(replayed->fiber, replayed->saved.frame, context);
	MAP_FOREACH(entry, &replayed->contexts)
		visit(((struct context *)entry->pointer)->fiber, ((struct context *)entry->pointer)->frame, context);
}

static void list_fiber(const struct fiber *fiber, _unused_ const struct frame *frame, void *extents)
{
	fiber_list(fiber, extents);
}

static void list_stream(const struct stream_replay *replayed, extent_list *extents)
{
	if (!replayed->saved.mirror)
		return;
	mirror_list(replayed->saved.mirror, extents);
	visit_fibers(replayed, list_fiber, extents);
}

void replay_list(struct run *run, extent_list *extents)
{
	ADD_EXTENT(extents, scheduler);
	ADD_EXTENT(extents, *run);
	if (scheduler.paused)
		list_stream(scheduler.paused, extents);
	ARRAY_FOREACH(replayed, scheduler.waiting)
		list_stream(*replayed, extents);
}

/* Another worker may have made the frames. */
static void prepare_functions(const struct fiber *fiber, const struct frame *frame, _unused_ void *context)
{
	for (; frame; frame = frame->parent) {
		frame = fiber_find(fiber, frame);
		function_flow(function_index(frame->function));
	}
}

struct error *replay_resume(struct run *run, struct observer *observer)
{
	scheduler.run = run;
	attach(observer);
	if (scheduler.paused)
		visit_fibers(scheduler.paused, prepare_functions, NULL);
	ARRAY_FOREACH(replayed, scheduler.waiting)
		visit_fibers(*replayed, prepare_functions, NULL);
	return clean_up(play_all());
}
