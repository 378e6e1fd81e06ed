/* Replays to list the events of the logs, the direct edges between them, and the times that threads waited. */
#include "daemon/analysis/events/event_columns.h"

#include "daemon/analysis/events/direct_edges.h"
#include "daemon/memory/objects.h"

/* Beyond so many sorts of event, new objects go unnamed. */
#define NAMED_SORTS_MAX 20000

/* A wait that has begun. */
struct open_wait {
	size_t end; /* the index in the column `waits` that gets its end, or 0 for no wait */
	enum event_kind kind;
};

struct column_search {
	struct query *query;
	struct objects objects;
	struct direct_edges edges;
	uint64_t limit;
	struct event_columns *columns;
	struct map sorts;	       /* from a hash of what makes a sort to its index in the catalogue, plus 1 */
	ARRAY(struct open_wait) waits; /* by thread */
};

static bool is_about_memory(enum event_kind kind)
{
	return kind == EVENT_STACK || (kind >= EVENT_ALLOCATE && kind <= EVENT_REMAP);
}

/* Returns its index plus 1. */
static uint32_t add_sort(struct column_search *search, uint64_t key, const struct event *event, bool is_named)
{
	struct event_sort *sort =
		ARRAY_PUSH(search->columns->catalogue, (struct event_sort){ event_name(event->kind) });

	sort->place = place_of_path(search->query, path_of(replay_frame()), NULL);
	if (is_named)
		sort->object_name = objects_find(&search->objects, event->object).size
					    ? name_object_at(&search->objects, event->object)
					    : xasprintf("0x%jx", (uintmax_t)event->object);
	map_set(&search->sorts, key, search->columns->catalogue.count);
	return search->columns->catalogue.count;
}

static uint32_t find_sort(struct column_search *search, const struct event *event)
{
	uint64_t key = hash_mix((uintptr_t)path_of(replay_frame()), event->kind);

	if (event_has_address(event->kind) && !is_about_memory(event->kind)) {
		const struct block *block = objects_block_at(&search->objects, event->object);
		uint64_t named = hash_mix(hash_mix(key, event->object), block ? (uintptr_t)block->path : 0);
		uint32_t known = map_get(&search->sorts, named);

		if (known || search->columns->catalogue.count < NAMED_SORTS_MAX)
			return (known ?: add_sort(search, named, event, true)) - 1;
	}
	return (map_get(&search->sorts, key) ?: add_sort(search, key, event, false)) - 1;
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

static void track_waits(struct column_search *search, const struct event *event, uint32_t position)
{
	struct event_columns *columns = search->columns;

	ARRAY_GROW(search->waits, replay_thread()->number + 1);

	struct open_wait *wait = &search->waits.items[replay_thread()->number];
	if (wait->end && ends_wait(wait, event))
		columns->waits.items[TAKE(wait->end, 0)] = position;
	if (wait->end || !begins_wait(event->kind))
		return;
	ARRAY_PUSH(columns->waits, position);
	*wait = (struct open_wait){ columns->waits.count, event->kind };
	ARRAY_PUSH(columns->waits, 0);
}

static void on_ordered(void *context, const struct event *event, bool has_learned)
{
	struct column_search *search = context;
	struct event_columns *columns = search->columns;

	if (columns->stamps.count == search->limit) {
		columns->omitted++;
		return;
	}
	ARRAY_PUSH(columns->stamps, event->stamp);
	ARRAY_PUSH(columns->threads, replay_thread()->number);
	ARRAY_PUSH(columns->sorts, find_sort(search, event));
	track_waits(search, event, columns->stamps.count);

	const position_list *sources = direct_edges_add(&search->edges, columns->stamps.count, replay_thread()->number,
							replay_thread()->order, has_learned);
	ARRAY_FOREACH(source, *sources) {
		ARRAY_PUSH(columns->edges, *source);
		ARRAY_PUSH(columns->edges, columns->stamps.count);
	}
}

struct error *event_columns_find(struct query *query, uint64_t limit, struct event_columns *columns)
{
	static const struct sync_observer on_sync = { .ordered = on_ordered };
	struct replay_options options = { 0 };
	struct column_search search = { query, .limit = MIN(limit ?: INT32_MAX, INT32_MAX), .columns = columns };

	OBSERVE(&options, sync, &objects_observer, &search.objects);
	OBSERVE(&options, sync, &on_sync, &search);
	TRY(query_replay(query, "ordering the events", &options));
	direct_edges_clear(&search.edges);
	replay_note_limits(query->replay, &query->limits);
	return NULL;
}
