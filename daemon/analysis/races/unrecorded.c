/* Keeps each thread's visits to code that may synchronise unseen. */
#include "daemon/analysis/races/unrecorded.h"

#include "daemon/replay/parallel/access_log.h"

struct library {
	uint64_t start, size;
	const char *path;
};

/* One or more visits that no stamp separates. They began after `since` and had ended by `until`. */
struct visit {
	uint64_t first_clock, last_clock;
	uint64_t since, until;
	const char *cause;
	bool is_gap; /* the order of its own events is incomplete, whatever the other thread did */
};

struct visitor {
	ARRAY(struct visit) visits;
	ARRAY(uint64_t) targets; /* of the outside calls under way, after the thread's start routine */
	uint64_t since;		 /* the stamp as prepared code last ran */
	uint64_t out;		 /* the stamp as the last visit ended */
	bool is_blind;		 /* none of its calls to libc were seen */
};

static struct {
	bool is_foreseen, is_collected;
	ARRAY(struct visitor) visitors;
	ARRAY(struct library) libraries; /* those that may synchronise */
} doubts;

static inline struct visitor *current_visitor(void)
{
	if (unlikely(doubts.visitors.count < replay_thread()->number))
		ARRAY_GROW(doubts.visitors, replay_thread()->number);
	return &doubts.visitors.items[replay_thread()->number - 1];
}

static void close_visit(struct visitor *visitor)
{
	struct visit *last = visitor->visits.count ? &ARRAY_LAST(visitor->visits) : NULL;

	if (last && last->until == UINT64_MAX && replay_stamp() > visitor->out)
		last->until = replay_stamp();
}

static void add_visit(struct visitor *visitor, const char *cause, bool is_gap)
{
	struct visit *last = visitor->visits.count ? &ARRAY_LAST(visitor->visits) : NULL;

	if (replay_stream() != replay_thread()->stream)
		return;
	if (last && last->until == UINT64_MAX && last->is_gap == is_gap)
		last->last_clock = now.clock;
	else
		ARRAY_PUSH(visitor->visits,
			   (struct visit){ now.clock, now.clock, visitor->since, UINT64_MAX, cause, is_gap });
	visitor->out = replay_stamp();
}

/* Control passes from the innermost outside call to prepared code. */
static void come_out(struct visitor *visitor)
{
	for (size_t i = doubts.libraries.count; visitor->targets.count && i--;)
		if (ARRAY_LAST(visitor->targets) - doubts.libraries.items[i].start < doubts.libraries.items[i].size)
			return add_visit(visitor, doubts.libraries.items[i].path, false);
}

static void go_in(struct visitor *visitor)
{
	close_visit(visitor);
	visitor->since = replay_stamp();
}

static void on_call_outside(_unused_ struct observer *observer, _unused_ const uint8_t *arguments, uint64_t target)
{
	struct visitor *visitor = current_visitor();

	/* Frames that were unwound never return, so each frame notes how many calls were under way beneath it. */
	visitor->targets.count = MIN(visitor->targets.count, replay_frame()->control);
	ARRAY_PUSH(visitor->targets,
		   doubts.libraries.count && program_find_body(replay_thread()->program, target, replay_stamp())
			   ? 0
			   : target);
	go_in(visitor);
}

static void on_return_outside(_unused_ struct observer *observer, _unused_ const uint8_t *result, bool is_modelled)
{
	struct visitor *visitor = current_visitor();

	visitor->targets.count = MIN(visitor->targets.count, replay_frame()->control + 1);
	if (!is_modelled)
		come_out(visitor);
	visitor->targets.count = MIN(visitor->targets.count, replay_frame()->control);
}

static void on_enter(_unused_ struct observer *observer)
{
	replay_frame()->control = current_visitor()->targets.count;
	come_out(current_visitor());
}

static void on_leave(_unused_ struct observer *observer, _unused_ bool is_unwinding)
{
	current_visitor()->targets.count = MIN(current_visitor()->targets.count, replay_frame()->control);
	go_in(current_visitor());
}

static void on_assembly(_unused_ struct observer *observer)
{
	go_in(current_visitor());
	add_visit(current_visitor(), "inline assembly", false);
}

static void add_library(const struct event *event)
{
	const void *bytes = NULL;
	size_t size = 0;
	_cleanup_(error_freep) struct error *missing =
		recording_package(inquiry.query->recording, event->operands[1], &bytes, &size);
	struct library library = { event->object, event->operands[0], "a library" };

	if (!missing && size && !*(const uint8_t *)bytes)
		return;
	ARRAY_FOREACH(known, doubts.libraries)
		if (known->start == library.start && known->size == library.size)
			return;
	if (!missing && size)
		library.path = xstrndup((const char *)bytes + 1, size - 1);
	ARRAY_PUSH(doubts.libraries, library);
}

void doubts_foresee(const struct event *event)
{
	if (event && event->kind == EVENT_LIBRARY)
		add_library(event);
	else
		doubts.is_foreseen = true;
}

static void on_ordered(_unused_ struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	if (event->kind == EVENT_LIBRARY)
		return;
	if (event->kind == EVENT_THREAD_START && event->operands[1] &&
	    !program_find_body(replay_thread()->program, event->operands[1], event->stamp))
		ARRAY_PUSH(current_visitor()->targets, event->operands[1]);
	else if (event->kind == EVENT_GAP && !event->object)
		current_visitor()->is_blind = true;
	else if (event->kind == EVENT_GAP)
		add_visit(current_visitor(), "an atomic operation whose turn was not seen", true);
	else
		close_visit(current_visitor());
}

static void on_end(_unused_ struct observer *observer, enum ending ending)
{
	if (ending == ENDING_OUTSIDE)
		come_out(current_visitor());
}

struct error *doubts_collect(void)
{
	struct observer observer = { .variant = VARIANT_SCAN,
				     .needs_no_order = true,
				     .call_outside = on_call_outside,
				     .return_outside = on_return_outside,
				     .enter = on_enter,
				     .leave = on_leave,
				     .assembly = on_assembly,
				     .ordered = on_ordered,
				     .end = on_end };

	if (!(doubts.is_foreseen || doubts.libraries.count) || TAKE(doubts.is_collected, true))
		return NULL;
	shard_discard_access_log();
	return inquiry_replay(&observer, "looking for calls into libraries");
}

/* The number of the thread's visits that ended before the access. */
static size_t visits_before(const struct visitor *visitor, uint64_t clock)
{
	const struct visit *last = clock ? ARRAY_FLOOR(visitor->visits, last_clock, clock - 1) : NULL;

	return last ? (size_t)(last - visitor->visits.items) + 1 : 0;
}

static const struct visit *visit_next_to(const struct sighting *sighting, bool is_after)
{
	if (sighting->thread->number > doubts.visitors.count)
		return NULL;

	const struct visitor *visitor = &doubts.visitors.items[sighting->thread->number - 1];
	uint64_t clock = sighting->clock || is_after ? sighting->clock : UINT64_MAX;
	size_t index = visits_before(visitor, clock);

	if (index < visitor->visits.count && (is_after || visitor->visits.items[index].first_clock < clock))
		return &visitor->visits.items[index];
	return !is_after && index ? &visitor->visits.items[index - 1] : NULL;
}

static const char *doubt_from(const struct sighting *first, const struct sighting *second)
{
	const struct visit *release = visit_next_to(first, true), *acquire = visit_next_to(second, false);

	if (release && acquire && release->since <= acquire->until)
		return release->cause;
	return release && release->is_gap ? release->cause : acquire && acquire->is_gap ? acquire->cause : NULL;
}

static bool is_blind(const struct thread *thread)
{
	return thread->number <= doubts.visitors.count && doubts.visitors.items[thread->number - 1].is_blind;
}

const char *doubt_between(const struct sighting *a, const struct sighting *b)
{
	if (is_blind(a->thread) || is_blind(b->thread))
		return "a program that was not linked by ppd-cc";
	return doubt_from(a, b) ?: doubt_from(b, a);
}
