/* Answers `flowback` as far as the samples go: from a write to what its line read, and to who wrote that. */
#include "daemon/analysis/sampled/subject.h"
#include "daemon/analysis/sampled/values.h"
#include "daemon/analysis/sampled/walk.h"

#define NODES_MAX 10000
#define LINE_READS_MAX 16
#define WRITES_BACK 64

/* An operation's node has its index plus this for an id. */
enum {
	ROOT_ID = 1,
	FIRST_OPERATION_ID
};

/* What the walk found out about an operation. */
struct sampled_origin {
	const struct operation *source;	 /* the last write before it, in its window, to its first bytes */
	const struct operation *earlier; /* for a write, the one before it to the same word */
	const struct operation *via;	 /* the release by which `source` became visible */
	segment_id segment;
	bool is_ordered;
};

/* By a release, a thread came to know of a time in a lane. */
struct acquired_time {
	uint64_t time;
	const struct operation *release;
};

typedef ARRAY(struct acquired_time) acquired_list;

struct sampled_flow {
	struct walk walk;
	struct sampled_origin *origins;
	struct map last_writes; /* by word */
	struct map acquired;	/* from a thread and a lane to a acquired_list */
	struct sampled_run *run;
	struct flow_graph *graph;
	struct map nodes;
	ARRAY(uint32_t) depths; /* of the nodes */
};

static struct sampled_origin *origin_of(const struct sampled_flow *flow, const struct operation *operation)
{
	return &flow->origins[operation - flow->run->operations.items];
}

static void learn(struct walk *walk, const struct operation *release, _unused_ const struct operation *acquire,
		  const struct walk_thread *walker, _unused_ bool is_assumed)
{
	struct sampled_flow *flow = CONTAINER_OF(walk, struct sampled_flow, walk);
	const struct vector_clock *clock = &walker->orders[ORDER_SURE]->clock;

	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		uint64_t key = hash_mix(walker->thread->number, lane);
		acquired_list *acquired = map_get_pointer(&flow->acquired, key) ?: NEW(acquired_list);

		map_set_pointer(&flow->acquired, key, acquired);
		if (!acquired->count || ARRAY_LAST(*acquired).time < clock->times[lane])
			ARRAY_PUSH(*acquired, (struct acquired_time){ clock->times[lane], release });
	}
}

static const struct operation *release_that_ordered(const struct sampled_flow *flow,
						    const struct sampled_thread *thread, segment_id segment)
{
	const acquired_list *acquired =
		map_get_pointer(&flow->acquired, hash_mix(thread->number, SEGMENT_LANE(segment)));
	const struct acquired_time *before = acquired ? ARRAY_FLOOR(*acquired, time, SEGMENT_TIME(segment) - 1) : NULL;
	size_t index = before ? before - acquired->items + 1 : 0;

	return acquired && index < acquired->count ? acquired->items[index].release : NULL;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walk_thread *walker)
{
	struct sampled_flow *flow = CONTAINER_OF(walk, struct sampled_flow, walk);
	struct sampled_origin *origin = origin_of(flow, operation);
	const struct sample *seen = operation->sample;

	if (!seen || seen->kind > SAMPLE_ATOMIC)
		return;

	const struct operation *write = origin->earlier = map_get_pointer(&flow->last_writes, seen->location / 8);

	origin->segment = walker->orders[ORDER_SURE]->segment;
	for (int i = 0; i < WRITES_BACK && write && write->window == operation->window && !origin->source; i++) {
		if (ranges_overlap(write->sample->location, write->sample->size, seen->location, seen->size))
			origin->source = write;
		write = origin_of(flow, write)->earlier;
	}
	if (origin->source && origin->source->thread != operation->thread) {
		segment_id written = origin_of(flow, origin->source)->segment;

		origin->is_ordered = clock_covers(&walker->orders[ORDER_SURE]->clock, written);
		origin->via = origin->is_ordered ? release_that_ordered(flow, operation->thread, written) : NULL;
	}
	for (uint64_t word = seen->location / 8;
	     operation_writes(operation) && bytes_in_word(seen, word) && word - seen->location / 8 < WRITES_BACK;
	     word++)
		map_set_pointer(&flow->last_writes, word, operation);
}

static struct flow_node *add_node(struct sampled_flow *flow, uint64_t id, uint32_t depth)
{
	struct flow_node *node = *ARRAY_PUSH(flow->graph->nodes, NEW(struct flow_node));

	node->id = id;
	map_set_pointer(&flow->nodes, id, node);
	ARRAY_PUSH(flow->depths, depth);
	return node;
}

/* That of a read stands for the write that no probe saw. */
static uint64_t node_of(struct sampled_flow *flow, const struct operation *operation, uint32_t depth)
{
	uint64_t id = operation - flow->run->operations.items + FIRST_OPERATION_ID;

	if (map_get(&flow->nodes, id))
		return id;

	struct flow_node *node = add_node(flow, id, depth);

	node->kind = operation_writes(operation) ? FLOW_WRITE : FLOW_OUTSIDE;
	node->place = place_of_operation(operation);
	node->variable = operation_name(operation, 0).text;
	node->value = value_of_operation(operation);
	node->note = operation_writes(operation) ? NULL : "no probe saw the write of this value";
	return id;
}

static struct flow_edge *add_edge(struct sampled_flow *flow, const struct operation *cause, size_t effect)
{
	uint64_t from = node_of(flow, cause, flow->depths.items[effect] + 1);

	return ARRAY_PUSH(flow->graph->edges, (struct flow_edge){ from, flow->graph->nodes.items[effect]->id });
}

/* Whether a later operation found other bytes than the write left. */
static bool contradicts(const struct operation *write, const struct operation *later)
{
	const struct sample *left = write->sample, *found = later->sample;

	if (operation_writes(later) || !(left->flags & found->flags & SAMPLE_HAS_VALUE))
		return false;
	for (location at = MAX(left->location, found->location);
	     at < MIN(left->location + left->size, found->location + found->size); at++)
		if (left->value[at - left->location] != found->value[at - found->location])
			return true;
	return false;
}

static void explain_read(struct sampled_flow *flow, const struct operation *read, size_t effect)
{
	const struct sampled_origin *origin = origin_of(flow, read);

	if (!origin->source || contradicts(origin->source, read)) {
		if (!operation_writes(read))
			add_edge(flow, read, effect);
		return;
	}

	struct flow_edge *edge = add_edge(flow, origin->source, effect);

	if (origin->source->thread != read->thread && !origin->is_ordered && !operation_is_atomic(read))
		edge->kind = FLOW_RACE;
	if (origin->via)
		edge->via = name_synchronisation(origin->via);
}

/* Calls `explain`, unless it is NULL, with each read of the write's line, and counts them. */
static size_t each_read(struct sampled_flow *flow, const struct operation *write, size_t effect,
			void (*explain)(struct sampled_flow *flow, const struct operation *read, size_t effect))
{
	_cleanup_array_ ARRAY(const struct operation *) reads = { 0 };

	if (write->sample->flags & SAMPLE_UPDATE || write->sample->kind == SAMPLE_ATOMIC)
		ARRAY_PUSH(reads, write);
	for (const struct operation *read = write->previous;
	     read && read->sample && read->sample->kind == SAMPLE_READ && operations_share_line(read, write) &&
	     reads.count < LINE_READS_MAX;
	     read = read->previous)
		ARRAY_PUSH(reads, read);
	for (size_t i = reads.count; explain && i-- > 0;)
		explain(flow, reads.items[i], effect);
	return reads.count;
}

static void expand(struct sampled_flow *flow, uint32_t depth_max)
{
	for (size_t i = 0; i < flow->graph->nodes.count; i++) {
		struct flow_node *node = flow->graph->nodes.items[i];

		if (node->kind != FLOW_WRITE)
			continue;

		const struct operation *write = &flow->run->operations.items[node->id - FIRST_OPERATION_ID];

		if (flow->depths.items[i] < depth_max && flow->graph->nodes.count < NODES_MAX)
			each_read(flow, write, i, explain_read);
		else
			node->has_more = each_read(flow, write, i, NULL);
	}
}

static struct error *add_root(struct sampled_flow *flow, const struct flow_question *question)
{
	const struct operation *seen_by, *write;
	struct sampled_object object;

	TRY(sampled_object_find(&object, flow->run, &question->value));

	struct flow_node *root = add_node(flow, ROOT_ID, 0);

	root->variable = question->value.expression;
	TRY(sampled_object_format(&object, &root->value, &seen_by));
	root->note = sampled_object_staleness(&object, seen_by);
	root->place = object.is_at_line ? place_of_operation(object.moment) : (struct place){ 0 };
	if (seen_by && seen_by->sample->kind == SAMPLE_READ && seen_by >= object.moment) {
		explain_read(flow, seen_by, 0);
		return NULL;
	}
	for (write = object.moment; write && write > flow->run->operations.items;) {
		if (operation_writes(--write) && sampled_object_is_touched(&object, write)) {
			add_edge(flow, seen_by && seen_by > write && contradicts(write, seen_by) ? seen_by : write, 0);
			return NULL;
		}
	}
	return error_new(ERROR_UNKNOWN, "no probe saw a write to %s: attach again with --watch '%s'",
			 question->value.expression, question->value.expression);
}

struct error *sampled_flowback(struct query *query, const struct flow_question *question, struct flow_graph *found)
{
	struct sampled_flow flow = { .walk = { .visit = visit, .learn = learn },
				     .run = query->sampled,
				     .graph = found };
	uint64_t index = question->node - FIRST_OPERATION_ID;

	if (question->node && (index >= flow.run->operations.count || !flow.run->operations.items[index].sample))
		return error_new(ERROR_NOT_FOUND,
				 "there is no such node: take its id from an answer on this recording");
	flow.origins = xcalloc(flow.run->operations.count + 1, sizeof(*flow.origins));
	walk_operations(&flow.walk, flow.run);
	if (question->node)
		node_of(&flow, &flow.run->operations.items[index], 0);
	else
		TRY(add_root(&flow, question));
	found->root = found->nodes.items[0]->id;
	expand(&flow, question->depth ?: UINT32_MAX);
	limit_add(&query->limits, LIMIT_SAMPLED_FLOWBACK);
	return NULL;
}
