/* The second replay, which collects lock dependencies with the vector clocks of their attempts. */
#include "daemon/analysis/deadlocks/dependencies.h"

struct dependency_thread {
	lock_hold_list holds;
	struct vector_clock *clock; /* a copy of the thread's, or NULL if that has advanced in another's lane since */
};

struct dependency_collector {
	struct query *query;
	struct objects objects;
	const struct map *cyclic_locks;
	lock_dependency_list *dependencies;
	struct map known;			 /* the same, by a hash of the thread, the call path and the locks */
	ARRAY(struct dependency_thread) threads; /* by number */
};

static bool may_be_on_cycle(const struct dependency_collector *collector, const lock_hold_list *holds,
			    const struct lock_attempt *attempt)
{
	if (!map_get(collector->cyclic_locks, attempt->id))
		return false;
	for (size_t i = 0; i < attempt->held; i++)
		if (map_get(collector->cyclic_locks, holds->items[i].id))
			return true;
	return false;
}

static struct lock_dependency *find_dependency(struct dependency_collector *collector, const lock_hold_list *holds,
					       const struct lock_attempt *attempt)
{
	const struct call_path *path = path_of(replay_frame());
	uint64_t key =
		hash_mix(hash_mix((uintptr_t)path, replay_thread()->number), attempt->id * 2 + attempt->is_shared);

	for (size_t i = 0; i < attempt->held; i++)
		key = hash_mix(key, holds->items[i].id * 2 + holds->items[i].is_shared);
	if (map_get(&collector->known, key))
		return map_get_pointer(&collector->known, key);

	struct lock_dependency *dependency = NEW(struct lock_dependency);
	*dependency = (struct lock_dependency){ collector->dependencies->count, replay_thread(), *attempt,
						xmemdup(holds->items, attempt->held * sizeof(struct lock_hold)) };
	dependency->waiter = describe_waiter(collector->query, &collector->objects, path,
					     name_lock(&collector->objects, attempt->address, attempt->is_shared),
					     dependency->holds, attempt->held);
	map_set_pointer(&collector->known, key, dependency);
	return *ARRAY_PUSH(*collector->dependencies, dependency);
}

/* Of the attempts between which a thread learns nothing of others, the last happened before the fewest events, so it
 * stands for all. */
static void add_time(struct lock_dependency *dependency, struct dependency_thread *own)
{
	const struct order_thread *thread = dependency->thread->order;

	if (!own->clock)
		clock_copy(own->clock = NEW(struct vector_clock), &thread->clock);
	if (!dependency->times.count || ARRAY_LAST(dependency->times).clock != own->clock)
		ARRAY_PUSH(dependency->times, (struct attempt_time){ own->clock });
	ARRAY_LAST(dependency->times).segment = thread->segment;
}

static void on_ordered(void *context, const struct event *event, bool has_learned)
{
	struct dependency_collector *collector = context;
	struct lock_attempt attempt;

	ARRAY_GROW(collector->threads, replay_thread()->number + 1);

	struct dependency_thread *own = &collector->threads.items[replay_thread()->number];
	if (has_learned)
		own->clock = NULL;
	if (holds_follow(&own->holds, event, &attempt) && may_be_on_cycle(collector, &own->holds, &attempt))
		add_time(find_dependency(collector, &own->holds, &attempt), own);
}

struct error *find_lock_dependencies(struct query *query, const struct map *cyclic_locks,
				     lock_dependency_list *dependencies)
{
	static const struct sync_observer on_sync = { .ordered = on_ordered };
	struct dependency_collector collector = { query, .cyclic_locks = cyclic_locks, .dependencies = dependencies };
	struct replay_options options = { .ordering = ORDERING_WITHOUT_LOCKS };

	OBSERVE(&options, sync, &objects_observer, &collector.objects);
	OBSERVE(&options, sync, &on_sync, &collector);
	return query_replay(query, "comparing the orders of locks", &options);
}
