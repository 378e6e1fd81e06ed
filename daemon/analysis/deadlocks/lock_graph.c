/* Builds the graph of nested locks, and trims it down to its cycles. */
#include "daemon/analysis/deadlocks/lock_graph.h"

enum lock_direction {
	INWARD, /* to the locks that were taken inside this one */
	OUTWARD,
	DIRECTIONS
};

struct lock_node {
	ARRAY(struct lock_node *) neighbours[DIRECTIONS];
	size_t trimmed[DIRECTIONS]; /* how many of those are trimmed */
	bool is_trimmed;
};

typedef ARRAY(struct lock_node *) lock_node_list;

static struct lock_node *node_of(struct lock_graph *graph, uint64_t id)
{
	if (!map_get(&graph->nodes, id))
		map_set_pointer(&graph->nodes, id, NEW(struct lock_node));
	return map_get_pointer(&graph->nodes, id);
}

static void add_edge(struct lock_graph *graph, uint64_t outer_id, uint64_t inner_id)
{
	uint64_t key = hash_mix(hash_mix(0, outer_id), inner_id);

	if (map_get(&graph->edges, key))
		return;
	map_set(&graph->edges, key, true);

	struct lock_node *outer = node_of(graph, outer_id), *inner = node_of(graph, inner_id);
	ARRAY_PUSH(outer->neighbours[INWARD], inner);
	ARRAY_PUSH(inner->neighbours[OUTWARD], outer);
}

/* The older holds already have a path to the last one that was waited for, so they need no edges of their own. */
void lock_graph_add(struct lock_graph *graph, const lock_hold_list *holds, const struct lock_attempt *attempt)
{
	for (size_t i = attempt->held; i--;) {
		add_edge(graph, holds->items[i].id, attempt->id);
		if (!holds->items[i].was_tried)
			break;
	}
}

/* A lock with no edges left in one of the directions is on no cycle. */
static void trim_if_loose(struct lock_node *lock, lock_node_list *trimmed)
{
	for (enum lock_direction way = 0; way < DIRECTIONS; way++)
		if (lock->trimmed[way] == lock->neighbours[way].count && !TAKE(lock->is_trimmed, true))
			ARRAY_PUSH(*trimmed, lock);
}

static void trim(struct lock_graph *graph)
{
	_cleanup_array_ lock_node_list trimmed = { 0 };

	MAP_FOREACH(entry, &graph->nodes)
		trim_if_loose(entry->pointer, &trimmed);
	while (trimmed.count) {
		const struct lock_node *lock = ARRAY_POP(trimmed);

		for (enum lock_direction way = 0; way < DIRECTIONS; way++) {
			ARRAY_FOREACH(neighbour, lock->neighbours[way]) {
				(*neighbour)->trimmed[way == INWARD ? OUTWARD : INWARD]++;
				trim_if_loose(*neighbour, &trimmed);
			}
		}
	}
}

void lock_graph_finish(struct lock_graph *graph, struct map *cyclic_locks)
{
	trim(graph);
	MAP_FOREACH(entry, &graph->nodes) {
		struct lock_node *lock = entry->pointer;

		map_set(cyclic_locks, entry->key, !lock->is_trimmed);
		ARRAY_FREE(lock->neighbours[INWARD]);
		ARRAY_FREE(lock->neighbours[OUTWARD]);
		free(lock);
	}
	map_clear(&graph->nodes);
	map_clear(&graph->edges);
}
