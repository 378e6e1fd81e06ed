/* Answers `timeline`: the events of the logs, their edges and their waits, as columns of numbers. */
#include "daemon/analysis/events/order_graph.h"

/* Beyond so many sorts of event, new objects go unnamed. */
#define NAMED_SORTS_MAX 20000

/* A wait that has begun. */
struct open_wait {
	size_t end; /* the item of `waits` to fill in, or 0 for no wait */
	enum event_kind kind;
};

struct timeline {
	struct observer observer;
	struct objects objects;
	struct grapher grapher;
	uint64_t limit;
	Ppd__Timeline *answer;
	struct map sorts;	       /* to an index into the catalogue, plus 1 */
	ARRAY(struct open_wait) waits; /* by thread */
};

static bool is_about_memory(enum event_kind kind)
{
	return kind == EVENT_STACK || (kind >= EVENT_ALLOCATE && kind <= EVENT_REMAP);
}

static uint32_t add_sort(struct timeline *timeline, uint64_t key, const struct event *event, bool is_named)
{
	Ppd__Event *sort = APPEND(timeline->answer, catalogue, MESSAGE_NEW(event));

	sort->kind = (char *)event_name(event->kind);
	sort->place = describe_path(path_of(replay_frame()), NULL);
	if (is_named)
		sort->object_name = objects_find(&timeline->objects, event->object).size
					    ? name_object_at(&timeline->objects, event->object)
					    : xasprintf("0x%jx", (uintmax_t)event->object);
	map_set(&timeline->sorts, key, timeline->answer->n_catalogue);
	return timeline->answer->n_catalogue;
}

static uint32_t find_sort(struct timeline *timeline, const struct event *event)
{
	uint64_t key = hash_mix((uintptr_t)path_of(replay_frame()), event->kind);

	if (event_has_address(event->kind) && !is_about_memory(event->kind)) {
		const struct block *block = objects_block_at(&timeline->objects, event->object);
		uint64_t named = hash_mix(hash_mix(key, event->object), block ? (uintptr_t)block->path : 0);
		uint32_t known = map_get(&timeline->sorts, named);

		if (known || timeline->answer->n_catalogue < NAMED_SORTS_MAX)
			return (known ?: add_sort(timeline, named, event, true)) - 1;
	}
	return (map_get(&timeline->sorts, key) ?: add_sort(timeline, key, event, false)) - 1;
}

static bool begins_wait(enum event_kind kind)
{
	return kind == EVENT_MUTEX_WAIT || kind == EVENT_RWLOCK_WAIT || kind == EVENT_SPIN_WAIT ||
	       kind == EVENT_CONDITION_WAIT || kind == EVENT_SEMAPHORE_WAIT || kind == EVENT_BARRIER_WAIT ||
	       kind == EVENT_SYSV_WAIT || kind == EVENT_JOIN_WAIT || kind == EVENT_TEAM_ARRIVE;
}

/* A condition's mutex has events within the wait, as may a signal handler. Any other event shows that it is over. */
static bool ends_wait(const struct open_wait *wait, const struct event *event)
{
	bool is_its_mutex = wait->kind == EVENT_CONDITION_WAIT && event->kind >= EVENT_MUTEX_WAIT &&
			    event->kind <= EVENT_MUTEX_UNLOCK;

	return !is_its_mutex && replay_stream() == replay_thread()->stream;
}

static void follow_waits(struct timeline *timeline, const struct event *event, uint32_t position)
{
	Ppd__Timeline *answer = timeline->answer;

	ARRAY_GROW(timeline->waits, replay_thread()->number + 1);

	struct open_wait *wait = &timeline->waits.items[replay_thread()->number];
	if (wait->end && ends_wait(wait, event))
		answer->waits[TAKE(wait->end, 0)] = position;
	if (wait->end || !begins_wait(event->kind))
		return;
	APPEND(answer, waits, position);
	*wait = (struct open_wait){ answer->n_waits, event->kind };
	APPEND(answer, waits, 0);
}

static void on_ordered(struct observer *observer, const struct event *event, bool has_learned)
{
	struct timeline *timeline = CONTAINER_OF(observer, struct timeline, observer);
	Ppd__Timeline *answer = timeline->answer;

	if (answer->n_stamps == timeline->limit) {
		answer->omitted++;
		return;
	}
	objects_follow(&timeline->objects, event);
	APPEND(answer, stamps, event->stamp);
	APPEND(answer, threads, replay_thread()->number);
	APPEND(answer, sorts, find_sort(timeline, event));
	follow_waits(timeline, event, answer->n_stamps);

	const position_list *sources = grapher_follow(&timeline->grapher, answer->n_stamps, has_learned);
	ARRAY_FOREACH(source, *sources) {
		APPEND(answer, edges, *source);
		APPEND(answer, edges, answer->n_stamps);
	}
}

static void on_fork(struct observer *observer, struct thread *child)
{
	objects_fork(&CONTAINER_OF(observer, struct timeline, observer)->objects, child);
}

struct error *answer_timeline(struct query *query, const Ppd__TimelineRequest *request, Ppd__Timeline *answer)
{
	static struct timeline timeline = { .observer = { .ordered = on_ordered, .fork = on_fork } };

	timeline.limit = MIN(request->limit ?: INT32_MAX, INT32_MAX);
	timeline.answer = answer;
	TRY(inquiry_open(query));
	TRY(inquiry_replay(&timeline.observer, "ordering the events"));
	inquiry_note_limits();
	return NULL;
}
