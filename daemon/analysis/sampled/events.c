/* Lists the synchronisation that was sampled, and the kernel's events, with their vector clocks. */
#include "daemon/analysis/events/events.h"

#include "daemon/analysis/sampled/walk.h"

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

/* A release, and an acquire that learned of it. */
struct sampled_edge {
	const struct operation *release;
	const struct operation *acquire;
};

struct sampled_event_search {
	struct walk walk;
	const struct event_filter *filter;
	struct event_list *list;
	struct map threads_by_lane; /* to the number of the latest */
	struct map positions;	    /* from an operation to its position in the list, from 1 */
	ARRAY(struct sampled_edge) edges;
};

/* NULL for an operation that is no event, such as a plain access. */
static const char *kind_of(const struct operation *operation)
{
	if (operation->kernel)
		return kernel_event_name(operation->kernel->kind);
	if (operation_is_access(operation) && operation_is_atomic(operation))
		return operation_writes(operation) ? "atomic_store" : "atomic_load";
	return names[operation->sample->kind];
}

static void describe_object(const struct operation *operation, struct listed_event *event)
{
	event->object = operation->sample ? operation->sample->address : operation->kernel->object;
	event->is_from_kernel = operation->kernel || operation->sample->kind >= SAMPLE_SEND;
	if (operation->kernel)
		event->detail = xadopt(kernel_event_detail(operation->kernel));
	else if (operation->sample->kind < SAMPLE_JOIN || operation->sample->kind >= SAMPLE_FUTEX_WAIT)
		event->object_name = strchr(name_synchronisation(operation), ' ') + 1;
}

static void visit(struct walk *walk, const struct operation *operation, const struct walk_thread *state)
{
	struct sampled_event_search *search = CONTAINER_OF(walk, struct sampled_event_search, walk);

	if (!state)
		return;

	const struct order_thread *order = state->orders[ORDER_SURE];
	if (!state->has_ended)
		map_set(&search->threads_by_lane, SEGMENT_LANE(order->segment), operation->thread->number);

	struct listed_event *event =
		kind_of(operation) ? event_list_add(search->list, search->filter, operation->thread->number) : NULL;
	if (!event)
		return;
	map_set(&search->positions, (uintptr_t)operation, search->list->events.count);
	event->stamp = operation->stamp;
	event->place = place_of_operation(operation);
	event->kind = kind_of(operation);
	describe_object(operation, event);
	event_set_clock(event, &order->clock, &search->threads_by_lane);
}

/* A call is listed where it began, and has the clock of its return. */
static void learn(struct walk *walk, const struct operation *release, const struct operation *acquire,
		  const struct walk_thread *state, bool is_assumed)
{
	struct sampled_event_search *search = CONTAINER_OF(walk, struct sampled_event_search, walk);
	uint64_t position = map_get(&search->positions, (uintptr_t)acquire);

	if (position)
		event_set_clock(&search->list->events.items[position - 1], &state->orders[ORDER_SURE]->clock,
				&search->threads_by_lane);
	if (!is_assumed && search->filter->with_edges)
		ARRAY_PUSH(search->edges, (struct sampled_edge){ release, acquire });
}

/* A new thread's first operation may be an access, which is not listed. The edge then leads to its first event. */
static void list_edge(const struct sampled_event_search *search, struct sampled_edge edge)
{
	while (edge.acquire && !kind_of(edge.acquire))
		edge.acquire = edge.acquire->next;

	uint64_t from = map_get(&search->positions, (uintptr_t)edge.release);
	uint64_t to = map_get(&search->positions, (uintptr_t)edge.acquire);
	if (from && to)
		ARRAY_PUSH(search->list->edges, (struct event_edge){ from, to, name_synchronisation(edge.release) });
}

struct error *sampled_events_find(struct sampled_run *run, const struct event_filter *filter, struct event_list *list)
{
	struct sampled_event_search search = { { .visit = visit, .learn = learn, .takes_all_futexes = true },
					       filter,
					       list };

	TRY(event_filter_check(filter, run->threads.count ? ARRAY_LAST(run->threads)->number : 0));
	walk_operations(&search.walk, run);
	ARRAY_FOREACH(edge, search.edges)
		list_edge(&search, *edge);
	return NULL;
}
