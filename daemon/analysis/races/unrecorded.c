/* Keeps each thread's visits to code that may synchronise unseen. */
#include "daemon/analysis/races/unrecorded.h"

#include "daemon/replay/parallel/shard.h"

struct unrecorded_library {
	uint64_t start, size;
	const char *path;
};

/* One or more visits of a thread that no stamp separates. */
struct unrecorded_visit {
	uint64_t first_clock, last_clock; /* the thread's, as the first and the last of them ended */
	uint64_t since, until;		  /* stamps that they came between. `until` is all ones until it is known */
	const char *cause;
	bool is_gap; /* it is a gap in the record, which may hide an order even if the other thread made no visit */
};

struct visiting_thread {
	ARRAY(struct unrecorded_visit) visits;
	ARRAY(uint64_t) targets; /* of the calls to unprepared code under way, and of a start routine that is such */
	uint64_t since;		 /* the stamp as prepared code last ran */
	uint64_t out;		 /* the stamp as the last visit ended */
	bool lacks_interceptors; /* none of its calls to libc were seen */
};

/*
 * How many outside calls were under way beneath the current frame. Calls that were unwound never return, so the list
 * of targets is cut back to this.
 */
static uint64_t *calls_beneath(void)
{
	return frame_data(replay_frame()->callback);
}

static inline struct visiting_thread *current_visitor(struct unrecorded_sync *sync)
{
	if (unlikely(sync->threads.count < replay_thread()->number))
		ARRAY_GROW(sync->threads, replay_thread()->number);
	return &sync->threads.items[replay_thread()->number - 1];
}

/* The first stamp that the thread passes after a visit bounds it. */
static void close_visit(struct visiting_thread *visitor)
{
	struct unrecorded_visit *last = visitor->visits.count ? &ARRAY_LAST(visitor->visits) : NULL;

	if (last && last->until == UINT64_MAX && replay_stamp() > visitor->out)
		last->until = replay_stamp();
}

static void add_visit(struct visiting_thread *visitor, const char *cause, bool is_gap)
{
	struct unrecorded_visit *last = visitor->visits.count ? &ARRAY_LAST(visitor->visits) : NULL;

	if (replay_stream() != replay_thread()->stream)
		return;
	if (last && last->until == UINT64_MAX && last->is_gap == is_gap)
		last->last_clock = now.clock;
	else
		ARRAY_PUSH(visitor->visits, (struct unrecorded_visit){ now.clock, now.clock, visitor->since, UINT64_MAX,
								       cause, is_gap });
	visitor->out = replay_stamp();
}

/* Control passes from the innermost outside call to prepared code. */
static void leave_outside(struct unrecorded_sync *sync)
{
	struct visiting_thread *visitor = current_visitor(sync);

	for (size_t i = sync->libraries.count; visitor->targets.count && i--;)
		if (ARRAY_LAST(visitor->targets) - sync->libraries.items[i].start < sync->libraries.items[i].size)
			return add_visit(visitor, sync->libraries.items[i].path, false);
}

/* Control passes the other way. */
static void enter_outside(struct visiting_thread *visitor)
{
	close_visit(visitor);
	visitor->since = replay_stamp();
}

static void on_call_outside(void *context, _unused_ const uint8_t *arguments, uint64_t target)
{
	struct unrecorded_sync *sync = context;
	struct visiting_thread *visitor = current_visitor(sync);

	visitor->targets.count = MIN(visitor->targets.count, *calls_beneath());
	ARRAY_PUSH(visitor->targets,
		   sync->libraries.count && program_find_body(replay_thread()->program, target, replay_stamp())
			   ? 0
			   : target);
	enter_outside(visitor);
}

static void on_return_outside(void *sync, _unused_ const uint8_t *result, bool is_modelled)
{
	struct visiting_thread *visitor = current_visitor(sync);

	visitor->targets.count = MIN(visitor->targets.count, *calls_beneath() + 1);
	if (!is_modelled)
		leave_outside(sync);
	visitor->targets.count = MIN(visitor->targets.count, *calls_beneath());
}

static void on_enter(void *sync)
{
	*calls_beneath() = current_visitor(sync)->targets.count;
	leave_outside(sync);
}

static void on_leave(void *sync, _unused_ bool is_unwinding)
{
	current_visitor(sync)->targets.count = MIN(current_visitor(sync)->targets.count, *calls_beneath());
	enter_outside(current_visitor(sync));
}

static void on_assembly(void *sync)
{
	enter_outside(current_visitor(sync));
	add_visit(current_visitor(sync), "inline assembly", false);
}

/* The event's package is a byte that says whether the library has atomic instructions, and then its path. */
static void add_library(struct unrecorded_sync *sync, struct recording *recording, const struct event *event)
{
	const void *bytes = NULL;
	size_t size = 0;
	_cleanup_(error_freep) struct error *missing = recording_package(recording, event->operands[1], &bytes, &size);
	struct unrecorded_library library = { event->object, event->operands[0], "a library" };

	if (!missing && size && !*(const uint8_t *)bytes)
		return;
	if (ARRAY_ANY(known, sync->libraries, known->start == library.start && known->size == library.size))
		return;
	if (!missing && size)
		library.path = xstrndup((const char *)bytes + 1, size - 1);
	ARRAY_PUSH(sync->libraries, library);
}

void unrecorded_sync_note(struct unrecorded_sync *sync, struct recording *recording, const struct event *event)
{
	if (event && event->kind == EVENT_LIBRARY)
		add_library(sync, recording, event);
	else
		sync->has_other_causes = true;
}

static void on_ordered(void *sync, const struct event *event, _unused_ bool has_learned)
{
	if (event->kind == EVENT_LIBRARY)
		return;
	if (event->kind == EVENT_THREAD_START && event->operands[1] &&
	    !program_find_body(replay_thread()->program, event->operands[1], event->stamp))
		ARRAY_PUSH(current_visitor(sync)->targets, event->operands[1]);
	else if (event->kind == EVENT_GAP && !event->object)
		current_visitor(sync)->lacks_interceptors = true;
	else if (event->kind == EVENT_GAP)
		add_visit(current_visitor(sync), "an atomic operation whose turn was not seen", true);
	else
		close_visit(current_visitor(sync));
}

static void on_end(void *sync, enum ending ending)
{
	if (ending == ENDING_OUTSIDE)
		leave_outside(sync);
}

struct error *unrecorded_sync_collect(struct unrecorded_sync *sync, struct query *query)
{
	static const struct call_observer on_calls = { on_enter, on_leave, .call_outside = on_call_outside,
						       .return_outside = on_return_outside };
	static const struct sync_observer on_sync = { .ordered = on_ordered, .assembly = on_assembly };
	static const struct stream_observer on_streams = { .end = on_end };
	struct replay_options options = { VARIANT_SCAN, ORDERING_NONE, .frame_data_size = sizeof(*calls_beneath()) };

	if (!(sync->has_other_causes || sync->libraries.count) || TAKE(sync->is_collected, true))
		return NULL;
	shard_discard_access_log();
	OBSERVE(&options, calls, &on_calls, sync);
	OBSERVE(&options, sync, &on_sync, sync);
	OBSERVE(&options, streams, &on_streams, sync);
	return query_replay(query, "looking for calls into libraries", &options);
}

/* The number of the thread's visits that ended before the access. */
static size_t visits_before(const struct visiting_thread *visitor, uint64_t clock)
{
	const struct unrecorded_visit *last = clock ? ARRAY_FLOOR(visitor->visits, last_clock, clock - 1) : NULL;

	return last ? (size_t)(last - visitor->visits.items) + 1 : 0;
}

/* The first visit of its thread after an access, or the last before. A signal handler's may have come at any time. */
static const struct unrecorded_visit *visit_next_to(const struct unrecorded_sync *sync,
						    const struct monitored_access *access, bool is_after)
{
	if (access->thread->number > sync->threads.count)
		return NULL;

	const struct visiting_thread *visitor = &sync->threads.items[access->thread->number - 1];
	uint64_t clock = access->clock || is_after ? access->clock : UINT64_MAX;
	size_t index = visits_before(visitor, clock);

	if (index < visitor->visits.count && (is_after || visitor->visits.items[index].first_clock < clock))
		return &visitor->visits.items[index];
	return !is_after && index ? &visitor->visits.items[index - 1] : NULL;
}

/* A visit after `first` may have released what one before `second` acquired, unless their stamps rule that out. */
static const char *cause_between(const struct unrecorded_sync *sync, const struct monitored_access *first,
				 const struct monitored_access *second)
{
	const struct unrecorded_visit *release = visit_next_to(sync, first, true),
				      *acquire = visit_next_to(sync, second, false);

	if (release && acquire && release->since <= acquire->until)
		return release->cause;
	return release && release->is_gap ? release->cause : acquire && acquire->is_gap ? acquire->cause : NULL;
}

static bool lacks_interceptors(const struct unrecorded_sync *sync, const struct thread *thread)
{
	return thread->number <= sync->threads.count && sync->threads.items[thread->number - 1].lacks_interceptors;
}

const char *unrecorded_sync_between(const struct unrecorded_sync *sync, const struct access_pair *pair)
{
	const struct monitored_access *a = pair->earlier, *b = pair->later;

	if (lacks_interceptors(sync, a->thread) || lacks_interceptors(sync, b->thread))
		return "a program that was not linked by ppd-cc";
	return cause_between(sync, a, b) ?: cause_between(sync, b, a);
}
