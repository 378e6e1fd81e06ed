/* Compares the direct edges of generated runs with the transitive reduction of their happened-before order. */
#include "daemon/analysis/events/direct_edges.h"

#include <criterion/criterion.h>

#define SEEDS 500
#define EVENTS 63
#define THREADS 5
#define MUTEXES 3
#define PROCESS 1

/* Events, each as the bit of its position. */
typedef uint64_t event_set;

struct model_run {
	struct order *order;
	struct direct_edges edges;
	uint64_t count;
	event_set past[EVENTS + 1]; /* by position: what happened before it */
	struct model_thread {
		struct order_thread *order;
		uint64_t last; /* the position of its last event */
	} threads[THREADS];
	struct model_mutex {
		struct model_thread *owner;
		uint64_t unlock; /* the position of the last */
	} mutexes[MUTEXES];
	unsigned edge_count, implied_count;
};

static event_set up_to(const struct model_run *run, uint64_t position)
{
	return position ? run->past[position] | 1ull << position : 0;
}

/* `source` is the position of the event that this one synchronises with, or 0. */
static void apply(struct model_run *run, struct model_thread *thread, enum event_kind kind, uint64_t object,
		  uint64_t source)
{
	uint64_t position = ++run->count, number = thread - run->threads + 1;
	struct event event = { kind, position, object, { kind == EVENT_THREAD_START ? number : 0 } };
	bool has_learned = order_apply(run->order, thread->order, &event);
	bool is_direct = source && !(up_to(run, thread->last) >> source & 1);
	const position_list *found = direct_edges_add(&run->edges, position, number, thread->order, has_learned);

	cr_assert_eq(found->count, is_direct);
	cr_assert(!is_direct || found->items[0] == source);
	run->edge_count += is_direct;
	run->implied_count += source && !is_direct;
	run->past[position] = up_to(run, thread->last) | up_to(run, source);
	thread->last = position;
}

static void start_threads(struct model_run *run)
{
	order_add_process(run->order, PROCESS, 100, 0);
	for (uint64_t i = 0; i < THREADS; i++) {
		if (i)
			apply(run, &run->threads[0], EVENT_THREAD_CREATE, i, 0);
		run->threads[i].order = order_add_thread(run->order, PROCESS, (int32_t)(100 + i));
		apply(run, &run->threads[i], EVENT_THREAD_START, i, run->count);
	}
}

Test(direct_edges, a_lock_has_an_edge_from_the_last_unlock_alone_and_only_if_nothing_implies_it)
{
	unsigned edges = 0, implied = 0;

	for (unsigned seed = 1, state = 1; seed <= SEEDS; seed++) {
		struct model_run run = { order_new() };

		start_threads(&run);
		while (run.count < EVENTS) {
			uint64_t index = rand_r(&state) % MUTEXES, address = 0x1000 + 64 * index;
			struct model_mutex *mutex = &run.mutexes[index];

			if (mutex->owner) {
				apply(&run, TAKE_PTR(mutex->owner), EVENT_MUTEX_UNLOCK, address, 0);
				mutex->unlock = run.count;
			} else {
				mutex->owner = &run.threads[rand_r(&state) % THREADS];
				apply(&run, mutex->owner, EVENT_MUTEX_LOCK, address, mutex->unlock);
			}
		}
		edges += run.edge_count;
		implied += run.implied_count;
		direct_edges_clear(&run.edges);
		order_free(run.order);
	}
	cr_assert_gt(MIN(edges, implied), SEEDS);
}
