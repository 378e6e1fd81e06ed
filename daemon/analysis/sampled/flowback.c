/* Answers `flowback` as far as the observed accesses go: from a write to what its line read, and to who wrote that. */
#include "daemon/analysis/sampled/subject.h"
#include "daemon/analysis/sampled/walk.h"

#define DEFAULT_DEPTH 4
#define NODES_MAX 10000
#define STATEMENT_STEPS 16
#define WRITES_BACK 64

/* An operation's node has its index plus this for an id. */
enum {
	ROOT_ID = 1,
	FIRST_STEP_ID
};

/* What the walk found out about an operation. */
struct origin_of {
	const struct operation *source;	 /* the last write before it, in its window, to its first bytes */
	const struct operation *earlier; /* for a write, the one before it to the same word */
	const struct operation *via;	 /* the release by which `source` became visible */
	segment_id segment;
	bool is_ordered;
};

/* By a release, a task came to know of a time in a lane. */
struct lesson {
	uint64_t time;
	const struct operation *release;
};

typedef ARRAY(struct lesson) lesson_list;

struct tracing {
	struct walk walk;
	struct origin_of *origins;
	struct map last_writes; /* by word */
	struct map lessons;	/* from a task and a lane to a lesson_list */
	Ppd__Graph *graph;
	struct map nodes;
	ARRAY(uint32_t) depths; /* of the nodes */
};

static struct origin_of *origin_of(const struct tracing *tracing, const struct operation *operation)
{
	return &tracing->origins[operation - survey.operations.items];
}

static void learn(struct walk *walk, const struct operation *release, _unused_ const struct operation *acquire,
		  const struct walker *walker, _unused_ bool is_assumed)
{
	struct tracing *tracing = CONTAINER_OF(walk, struct tracing, walk);
	const struct vector_clock *clock = &walker->orders[ORDER_SURE]->clock;

	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		uint64_t key = hash_mix(walker->task->number, lane);
		lesson_list *lessons = map_get_pointer(&tracing->lessons, key) ?: NEW(lesson_list);

		map_set_pointer(&tracing->lessons, key, lessons);
		if (!lessons->count || ARRAY_LAST(*lessons).time < clock->times[lane])
			ARRAY_PUSH(*lessons, (struct lesson){ clock->times[lane], release });
	}
}

static const struct operation *first_to_tell(const struct tracing *tracing, const struct sampled_thread *task,
					     segment_id segment)
{
	const lesson_list *lessons = map_get_pointer(&tracing->lessons, hash_mix(task->number, SEGMENT_LANE(segment)));
	const struct lesson *before = lessons ? ARRAY_FLOOR(*lessons, time, SEGMENT_TIME(segment) - 1) : NULL;
	size_t index = before ? before - lessons->items + 1 : 0;

	return lessons && index < lessons->count ? lessons->items[index].release : NULL;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walker *walker)
{
	struct tracing *tracing = CONTAINER_OF(walk, struct tracing, walk);
	struct origin_of *origin = origin_of(tracing, operation);
	const struct sample *seen = operation->seen;

	if (!seen || seen->kind > SAMPLE_ATOMIC)
		return;

	const struct operation *write = origin->earlier = map_get_pointer(&tracing->last_writes, seen->location / 8);

	origin->segment = walker->orders[ORDER_SURE]->segment;
	for (int i = 0; i < WRITES_BACK && write && write->window == operation->window && !origin->source; i++) {
		if (ranges_overlap(write->seen->location, write->seen->size, seen->location, seen->size))
			origin->source = write;
		write = origin_of(tracing, write)->earlier;
	}
	if (origin->source && origin->source->task != operation->task) {
		segment_id written = origin_of(tracing, origin->source)->segment;

		origin->is_ordered = clock_covers(&walker->orders[ORDER_SURE]->clock, written);
		origin->via = origin->is_ordered ? first_to_tell(tracing, operation->task, written) : NULL;
	}
	for (uint64_t word = seen->location / 8;
	     operation_writes(operation) && bytes_in_word(seen, word) && word - seen->location / 8 < WRITES_BACK;
	     word++)
		map_set_pointer(&tracing->last_writes, word, operation);
}

static Ppd__Node *add_node(struct tracing *tracing, uint64_t id, uint32_t depth)
{
	Ppd__Node *node = APPEND(tracing->graph, nodes, MESSAGE_NEW(node));

	node->id = id;
	map_set_pointer(&tracing->nodes, id, node);
	ARRAY_PUSH(tracing->depths, depth);
	return node;
}

/* That of a read stands for the write that no probe saw. */
static uint64_t node_of(struct tracing *tracing, const struct operation *operation, uint32_t depth)
{
	uint64_t id = operation - survey.operations.items + FIRST_STEP_ID;

	if (map_get(&tracing->nodes, id))
		return id;

	Ppd__Node *node = add_node(tracing, id, depth);

	node->kind = operation_writes(operation) ? PPD__NODE__KIND__WRITE : PPD__NODE__KIND__OUTSIDE;
	node->place = describe_operation(operation);
	node->variable = name_of_operation(operation, 0).text;
	node->value = value_of_operation(operation);
	node->note = operation_writes(operation) ? NULL : "no probe saw the write of this value";
	return id;
}

static Ppd__Edge *add_edge(struct tracing *tracing, const struct operation *cause, size_t effect)
{
	Ppd__Edge *edge = APPEND(tracing->graph, edges, MESSAGE_NEW(edge));

	edge->from = node_of(tracing, cause, tracing->depths.items[effect] + 1);
	edge->to = tracing->graph->nodes[effect]->id;
	return edge;
}

/* Whether a later operation found other bytes than the write left. */
static bool contradicts(const struct operation *write, const struct operation *later)
{
	const struct sample *left = write->seen, *found = later->seen;

	if (operation_writes(later) || !(left->flags & found->flags & SAMPLE_HAS_VALUE))
		return false;
	for (location at = MAX(left->location, found->location);
	     at < MIN(left->location + left->size, found->location + found->size); at++)
		if (left->value[at - left->location] != found->value[at - found->location])
			return true;
	return false;
}

static void explain_read(struct tracing *tracing, const struct operation *read, size_t effect)
{
	const struct origin_of *origin = origin_of(tracing, read);

	if (!origin->source || contradicts(origin->source, read)) {
		if (!operation_writes(read))
			add_edge(tracing, read, effect);
		return;
	}

	Ppd__Edge *edge = add_edge(tracing, origin->source, effect);

	if (origin->source->task != read->task && !origin->is_ordered && !operation_is_atomic(read))
		edge->kind = PPD__EDGE__KIND__RACE;
	if (origin->via)
		edge->via = name_synchronisation(origin->via);
}

/* Calls `explain`, unless it is NULL, with each read of the write's line, and counts them. */
static size_t each_read(struct tracing *tracing, const struct operation *write, size_t effect,
			void (*explain)(struct tracing *tracing, const struct operation *read, size_t effect))
{
	_cleanup_array_ ARRAY(const struct operation *) reads = { 0 };

	if (write->seen->flags & SAMPLE_UPDATE || write->seen->kind == SAMPLE_ATOMIC)
		ARRAY_PUSH(reads, write);
	for (const struct operation *read = write->previous;
	     read && read->seen && read->seen->kind == SAMPLE_READ && operations_share_line(read, write) &&
	     reads.count < STATEMENT_STEPS;
	     read = read->previous)
		ARRAY_PUSH(reads, read);
	for (size_t i = reads.count; explain && i-- > 0;)
		explain(tracing, reads.items[i], effect);
	return reads.count;
}

static void expand(struct tracing *tracing, uint32_t depth_max)
{
	for (size_t i = 0; i < tracing->graph->n_nodes; i++) {
		Ppd__Node *node = tracing->graph->nodes[i];

		if (node->kind != PPD__NODE__KIND__WRITE)
			continue;

		const struct operation *write = &survey.operations.items[node->id - FIRST_STEP_ID];

		if (tracing->depths.items[i] < depth_max && tracing->graph->n_nodes < NODES_MAX)
			each_read(tracing, write, i, explain_read);
		else
			node->more = each_read(tracing, write, i, NULL);
	}
}

static struct error *add_root(struct tracing *tracing, const Ppd__FlowbackRequest *request)
{
	const struct operation *witness, *write;
	struct subject subject;

	TRY(subject_find(&subject, request->expression, request->where));

	Ppd__Node *root = add_node(tracing, ROOT_ID, 0);

	root->variable = request->expression;
	TRY(subject_format(&subject, &root->value, &witness));
	root->note = subject_staleness(&subject, witness);
	root->place = subject.is_at_line ? describe_operation(subject.moment) : MESSAGE_NEW(place);
	if (witness && witness->seen->kind == SAMPLE_READ && witness >= subject.moment) {
		explain_read(tracing, witness, 0);
		return NULL;
	}
	for (write = subject.moment; write && write > survey.operations.items;) {
		if (operation_writes(--write) && subject_is_touched(&subject, write)) {
			add_edge(tracing, witness && witness > write && contradicts(write, witness) ? witness : write,
				 0);
			return NULL;
		}
	}
	return error_new(ERROR_UNKNOWN, "no probe saw a write to %s: attach again with --watch '%s'",
			 request->expression, request->expression);
}

struct error *sampled_flowback(const Ppd__FlowbackRequest *request, Ppd__Graph *answer)
{
	struct tracing tracing = { .walk = { .visit = visit, .learn = learn }, .graph = answer };
	uint64_t index = request->node - FIRST_STEP_ID;

	if (request->node && (index >= survey.operations.count || !survey.operations.items[index].seen))
		return error_new(ERROR_NOT_FOUND,
				 "there is no such node: take its id from an answer on this recording");
	tracing.origins = xcalloc(survey.operations.count + 1, sizeof(*tracing.origins));
	walk_steps(&tracing.walk);
	if (request->node)
		node_of(&tracing, &survey.operations.items[index], 0);
	else
		TRY(add_root(&tracing, request));
	answer->root = answer->nodes[0]->id;
	expand(&tracing, request->all ? UINT32_MAX : request->depth ?: DEFAULT_DEPTH);
	limit_add(&survey.query->limits, LIMIT_SAMPLED_FLOWBACK);
	return NULL;
}
