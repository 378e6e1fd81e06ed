/* Builds the graph of nested locks, and trims it down to its cycles. */
#include "daemon/analysis/deadlocks/lock_graph.h"

enum direction {
	INWARD,
	OUTWARD,
	DIRECTIONS
};

struct lock {
	ARRAY(struct lock *) neighbours[DIRECTIONS];
	size_t trimmed[DIRECTIONS]; /* how many of those */
	bool is_trimmed;
};

typedef ARRAY(struct lock *) lock_list;

static struct lock *lock_of(struct nesting *nesting, uint64_t id)
{
	if (!map_get(&nesting->locks, id))
		map_set_pointer(&nesting->locks, id, NEW(struct lock));
	return map_get_pointer(&nesting->locks, id);
}

static void add_edge(struct nesting *nesting, uint64_t outer_id, uint64_t inner_id)
{
	uint64_t key = hash_mix(hash_mix(0, outer_id), inner_id);

	if (map_get(&nesting->edges, key))
		return;
	map_set(&nesting->edges, key, true);

	struct lock *outer = lock_of(nesting, outer_id), *inner = lock_of(nesting, inner_id);
	ARRAY_PUSH(outer->neighbours[INWARD], inner);
	ARRAY_PUSH(inner->neighbours[OUTWARD], outer);
}

/* The older holds already lead to the last one that was demanded, so they need no edges of their own. */
void nesting_add(struct nesting *nesting, const hold_list *holds, const struct demand *demand)
{
	for (size_t i = demand->held; i--;) {
		add_edge(nesting, holds->items[i].id, demand->id);
		if (!holds->items[i].was_tried)
			break;
	}
}

static void trim_if_loose(struct lock *lock, lock_list *trimmed)
{
	for (enum direction way = 0; way < DIRECTIONS; way++)
		if (lock->trimmed[way] == lock->neighbours[way].count && !TAKE(lock->is_trimmed, true))
			ARRAY_PUSH(*trimmed, lock);
}

static void trim(struct nesting *nesting)
{
	_cleanup_array_ lock_list trimmed = { 0 };

	MAP_FOREACH(entry, &nesting->locks)
		trim_if_loose(entry->pointer, &trimmed);
	while (trimmed.count) {
		const struct lock *lock = ARRAY_POP(trimmed);

		for (enum direction way = 0; way < DIRECTIONS; way++) {
			ARRAY_FOREACH(neighbour, lock->neighbours[way]) {
				(*neighbour)->trimmed[way == INWARD ? OUTWARD : INWARD]++;
				trim_if_loose(*neighbour, &trimmed);
			}
		}
	}
}

void nesting_finish(struct nesting *nesting, struct map *suspects)
{
	trim(nesting);
	MAP_FOREACH(entry, &nesting->locks) {
		struct lock *lock = entry->pointer;

		map_set(suspects, entry->key, !lock->is_trimmed);
		ARRAY_FREE(lock->neighbours[INWARD]);
		ARRAY_FREE(lock->neighbours[OUTWARD]);
		free(lock);
	}
	map_clear(&nesting->locks);
	map_clear(&nesting->edges);
}
