/* The order that condition variables, barriers and semaphores make. */
#include "daemon/order/handlers.h"

static bool has_members(const struct order_object *object)
{
	return object->round && object->round->references > 1;
}

static void join_round(struct order_thread_state *thread, struct order_object *object, const struct event *event)
{
	round_drop(&thread->round);
	if (!has_members(object)) {
		round_drop(&object->round);
		object->round = NEW(struct order_round);
		object->round->references = 1;
	}
	thread->round = object->round;
	thread->round->references++;
	thread->releases_before = thread->round->releases;
	thread_begin_wait(thread, object, event);
}

static void release_to_round(struct order_thread_state *thread, struct order_round *round)
{
	round->releases++;
	thread_release(thread, &round->past);
}

void on_condition_wait(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	join_round(thread, object_of(order, thread, event), event);
}

/* Nothing shows which waiter a signal wakes, so it goes to them all. With no waiter it is lost. */
void on_condition_signal(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *condition = object_of(order, thread, event);

	if (has_members(condition))
		release_to_round(thread, condition->round);
}

void on_condition_wake(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (thread->round && thread->round->releases != thread->releases_before)
		thread_learn(order, thread, &thread->round->past);
	round_drop(&thread->round);
	thread_end_wait(thread, event);
}

void on_barrier_init(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	on_reset(order, thread, event);
	object_of(order, thread, event)->barrier_count = event->operands[0];
}

void on_barrier_wait(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	join_round(thread, object_of(order, thread, event), event);
	release_to_round(thread, thread->round);
}

/*
 * The first to leave closes the round. If more came than the barrier counts, nothing shows who was in
 * it, so it stays open and each thread follows all the arrivals so far.
 */
void on_barrier_leave(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *barrier = object_of(order, thread, event);
	const struct order_round *round = thread->round;

	thread_end_wait(thread, event);
	if (!round)
		return;
	thread_learn(order, thread, &round->past);
	if (barrier->round == round && (!barrier->barrier_count || round->releases <= barrier->barrier_count))
		round_drop(&barrier->round);
	round_drop(&thread->round);
}

static void set_value(struct order_object *object, uint64_t value)
{
	semaphore_free(object->semaphore);
	object->semaphore = NEW(struct order_semaphore);
	object->semaphore->spare = value;
}

/* Where the initial value is unknown, a take follows every post so far. */
static void post(struct order_thread_state *thread, struct order_object *object, uint64_t amount)
{
	if (object->semaphore)
		thread_release(thread,
			       &ARRAY_PUSH(object->semaphore->posts, (struct order_post){ .amount = amount })->past);
	else
		thread_release(thread, &object->past);
}

/* Moves the oldest posts into the object's past, until they make up `amount`. */
static void use_posts(struct order_object *object, uint64_t amount)
{
	struct order_semaphore *semaphore = object->semaphore;
	uint64_t spare = MIN(amount, semaphore->spare);

	semaphore->spare -= spare;
	amount -= spare;
	while (amount && semaphore->first < semaphore->posts.count) {
		struct order_post *oldest = &semaphore->posts.items[semaphore->first];
		uint64_t part = MIN(amount, oldest->amount);

		past_add(&object->past, &oldest->past);
		past_clear(&oldest->past);
		amount -= part;
		oldest->amount -= part;
		semaphore->first += !oldest->amount;
	}
	/* An unrecorded process posts too, so counting shows nothing from here on. */
	if (amount)
		semaphore_free(TAKE_PTR(object->semaphore));
	else
		DROP_CONSUMED(semaphore->posts, semaphore->first);
}

static void take(struct order *order, struct order_thread_state *thread, struct order_object *object, uint64_t amount)
{
	if (object->semaphore)
		use_posts(object, amount);
	thread_learn(order, thread, &object->past);
}

void on_semaphore_init(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	on_reset(order, thread, event);
	set_value(object_of(order, thread, event), event->operands[0]);
}

void on_semaphore_post(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	post(thread, object_of(order, thread, event), 1);
}

void on_semaphore_take(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	take(order, thread, object_of(order, thread, event), 1);
	thread_end_wait(thread, event);
}

static struct order_object *sysv_semaphore(struct order *order, const struct event *event)
{
	struct order_object *object = map_get_pointer(&order->sysv_semaphores, event->object);

	if (!object) {
		object = object_new(order);
		map_set_pointer(&order->sysv_semaphores, event->object, object);
	}
	return object;
}

/* Setting the value may wake a waiter, so it releases too. */
void on_sysv_set(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *object = sysv_semaphore(order, event);

	set_value(object, event->operands[0]);
	thread_release(thread, &object->past);
}

void on_sysv_post(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	post(thread, sysv_semaphore(order, event), event->operands[0]);
}

/* A wait for zero follows the takes that brought the value down. */
void on_sysv_wait(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *object = sysv_semaphore(order, event);

	thread_begin_wait(thread, object, event);
	thread_release(thread, &object->second_past);
}

void on_sysv_take(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_object *object = sysv_semaphore(order, event);

	take(order, thread, object, event->operands[0]);
	if (!event->operands[0])
		thread_learn(order, thread, &object->second_past);
	thread_end_wait(thread, event);
}
