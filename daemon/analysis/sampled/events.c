/* Answers `events` and `graph`: the synchronisation that was seen, and the kernel's events, with their clocks. */
#include "daemon/analysis/sampled/walk.h"
#include "daemon/analysis/ticks.h"

static const char *const names[SAMPLE_KINDS] = {
	[SAMPLE_ATOMIC] = "atomic",
	[SAMPLE_LOCK] = "lock",
	[SAMPLE_TRY_LOCK] = "try_lock",
	[SAMPLE_READ_LOCK] = "read_lock",
	[SAMPLE_TRY_READ_LOCK] = "try_read_lock",
	[SAMPLE_UNLOCK] = "unlock",
	[SAMPLE_CONDITION_WAIT] = "condition_wait",
	[SAMPLE_CONDITION_SIGNAL] = "condition_signal",
	[SAMPLE_SEMAPHORE_WAIT] = "semaphore_wait",
	[SAMPLE_SEMAPHORE_POST] = "semaphore_post",
	[SAMPLE_BARRIER] = "barrier_wait",
	[SAMPLE_ONCE] = "once",
	[SAMPLE_JOIN] = "thread_join",
	[SAMPLE_SEND] = "send",
	[SAMPLE_RECEIVE] = "receive",
	[SAMPLE_EXIT] = "thread_end",
	[SAMPLE_REAP] = "reap",
	[SAMPLE_FUTEX_WAIT] = "futex_wait",
	[SAMPLE_FUTEX_WAKE] = "futex_wake",
};

struct hand_over {
	const struct operation *release;
	const struct operation *acquire;
};

struct listing {
	struct walk walk;
	const Ppd__EventsRequest *request;
	Ppd__Events *answer;
	struct map numbers;   /* from a lane to its task's number */
	struct map positions; /* from an operation to its position in the answer, from 1 */
	ARRAY(struct hand_over) hand_overs;
};

static const char *kind_of(const struct operation *operation)
{
	if (operation->kernel)
		return kernel_event_name(operation->kernel->kind);
	if (operation_is_access(operation) && operation_is_atomic(operation))
		return operation_writes(operation) ? "atomic_store" : "atomic_load";
	return names[operation->seen->kind];
}

static void describe_object(const struct operation *operation, Ppd__Event *event)
{
	event->object = operation->seen ? operation->seen->address : operation->kernel->object;
	event->kernel = operation->kernel || operation->seen->kind >= SAMPLE_SEND;
	if (operation->kernel)
		event->detail = kernel_event_detail(operation->kernel);
	else if (operation->seen->kind < SAMPLE_JOIN || operation->seen->kind >= SAMPLE_FUTEX_WAIT)
		event->object_name = strchr(name_synchronisation(operation), ' ') + 1;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walker *walker)
{
	struct listing *listing = CONTAINER_OF(walk, struct listing, walk);
	const Ppd__EventsRequest *request = listing->request;

	if (walker && !walker->has_ended)
		map_set(&listing->numbers, SEGMENT_LANE(walker->orders[ORDER_SURE]->segment), operation->task->number);
	if (!walker || !kind_of(operation) || (request->thread && operation->task->number != request->thread))
		return;
	if (request->limit && listing->answer->n_events >= request->limit) {
		listing->answer->omitted++;
		return;
	}

	Ppd__Event *event = APPEND(listing->answer, events, MESSAGE_NEW(event));

	map_set(&listing->positions, (uintptr_t)operation, listing->answer->n_events);
	event->stamp = operation->stamp;
	event->place = describe_operation(operation);
	event->kind = (char *)kind_of(operation);
	describe_object(operation, event);
	describe_clock(&walker->orders[ORDER_SURE]->clock, &listing->numbers, event);
}

/* A call is listed where it began, and has the clock of its return. */
static void learn(struct walk *walk, const struct operation *release, const struct operation *acquire,
		  const struct walker *walker, bool is_assumed)
{
	struct listing *listing = CONTAINER_OF(walk, struct listing, walk);
	uint64_t position = map_get(&listing->positions, (uintptr_t)acquire);

	if (position)
		describe_clock(&walker->orders[ORDER_SURE]->clock, &listing->numbers,
			       listing->answer->events[position - 1]);
	if (!is_assumed)
		ARRAY_PUSH(listing->hand_overs, (struct hand_over){ release, acquire });
}

/* A new thread's first operation may be an access, which is not listed. */
static void add_edge(const struct listing *listing, struct hand_over hand_over, Ppd__Order *graph)
{
	while (hand_over.acquire && !kind_of(hand_over.acquire))
		hand_over.acquire = hand_over.acquire->next;

	uint64_t from = map_get(&listing->positions, (uintptr_t)hand_over.release);
	uint64_t to = map_get(&listing->positions, (uintptr_t)hand_over.acquire);

	if (!from || !to)
		return;

	Ppd__Edge *edge = APPEND(graph, edges, MESSAGE_NEW(edge));

	edge->from = from;
	edge->to = to;
	edge->kind = PPD__EDGE__KIND__SYNC;
	edge->via = name_synchronisation(hand_over.release);
}

struct error *sampled_events(const Ppd__EventsRequest *request, Ppd__Events *answer, Ppd__Order *graph)
{
	struct listing listing = { { .visit = visit, .learn = learn, .takes_all_futexes = true }, request, answer };

	if (request->thread && (!survey.tasks.count || request->thread > ARRAY_LAST(survey.tasks)->number))
		return error_new(ERROR_NOT_FOUND, "there is no thread %u: `ppdctl info` lists them", request->thread);
	walk_steps(&listing.walk);
	if (graph)
		ARRAY_FOREACH(hand_over, listing.hand_overs)
			add_edge(&listing, *hand_over, graph);
	return NULL;
}
