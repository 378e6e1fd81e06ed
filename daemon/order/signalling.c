/* The order that condition variables, barriers and semaphores make. */
#include "daemon/order/state.h"

void gathering_drop(struct gathering **gathering)
{
	struct gathering *dropped = TAKE_PTR(*gathering);

	if (dropped && --dropped->references == 0) {
		past_clear(&dropped->past);
		free(dropped);
	}
}

static bool has_members(const struct object *object)
{
	return object->gathering && object->gathering->references > 1;
}

static void gather(struct thread *thread, struct object *object, const struct event *event)
{
	gathering_drop(&thread->gathering);
	if (!has_members(object)) {
		gathering_drop(&object->gathering);
		object->gathering = NEW(struct gathering);
		object->gathering->references = 1;
	}
	thread->gathering = object->gathering;
	thread->gathering->references++;
	thread->releases_before = thread->gathering->releases;
	begin_wait(thread, object, event);
}

static void release_to_gathering(struct thread *thread, struct gathering *gathering)
{
	gathering->releases++;
	thread_release(thread, &gathering->past);
}

void on_condition_wait(struct order *order, struct thread *thread, const struct event *event)
{
	gather(thread, object_of(order, thread, event), event);
}

/* Nothing shows which waiter a signal wakes, so it goes to them all. With no waiter it is lost. */
void on_condition_signal(struct order *order, struct thread *thread, const struct event *event)
{
	struct object *condition = object_of(order, thread, event);

	if (has_members(condition))
		release_to_gathering(thread, condition->gathering);
}

void on_condition_wake(struct order *order, struct thread *thread, const struct event *event)
{
	if (thread->gathering && thread->gathering->releases != thread->releases_before)
		thread_learn(order, thread, &thread->gathering->past);
	gathering_drop(&thread->gathering);
	end_wait(thread, event);
}

void on_barrier_init(struct order *order, struct thread *thread, const struct event *event)
{
	on_reset(order, thread, event);
	object_of(order, thread, event)->barrier_count = event->operands[0];
}

void on_barrier_wait(struct order *order, struct thread *thread, const struct event *event)
{
	gather(thread, object_of(order, thread, event), event);
	release_to_gathering(thread, thread->gathering);
}

/*
 * The first to leave closes the round. If more came than the barrier counts, nothing shows who was in
 * it, so it stays open and each thread follows all the arrivals so far.
 */
void on_barrier_leave(struct order *order, struct thread *thread, const struct event *event)
{
	struct object *barrier = object_of(order, thread, event);
	const struct gathering *round = thread->gathering;

	end_wait(thread, event);
	if (!round)
		return;
	thread_learn(order, thread, &round->past);
	if (barrier->gathering == round && (!barrier->barrier_count || round->releases <= barrier->barrier_count))
		gathering_drop(&barrier->gathering);
	gathering_drop(&thread->gathering);
}

void semaphore_free(struct semaphore *semaphore)
{
	if (!semaphore)
		return;
	ARRAY_FOREACH(post, semaphore->posts)
		past_clear(&post->past);
	ARRAY_FREE(semaphore->posts);
	free(semaphore);
}

static void set_value(struct object *object, uint64_t value)
{
	semaphore_free(object->semaphore);
	object->semaphore = NEW(struct semaphore);
	object->semaphore->spare = value;
}

/* Where the initial value is unknown, a take follows every post so far. */
static void post(struct thread *thread, struct object *object, uint64_t amount)
{
	if (object->semaphore)
		thread_release(thread, &ARRAY_PUSH(object->semaphore->posts, (struct post){ .amount = amount })->past);
	else
		thread_release(thread, &object->past);
}

/* Moves the oldest posts into the object's past, until they make up `amount`. */
static void use_posts(struct object *object, uint64_t amount)
{
	struct semaphore *semaphore = object->semaphore;
	uint64_t spare = MIN(amount, semaphore->spare);

	semaphore->spare -= spare;
	amount -= spare;
	while (amount && semaphore->first < semaphore->posts.count) {
		struct post *oldest = &semaphore->posts.items[semaphore->first];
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

static void take(struct order *order, struct thread *thread, struct object *object, uint64_t amount)
{
	if (object->semaphore)
		use_posts(object, amount);
	thread_learn(order, thread, &object->past);
}

void on_semaphore_init(struct order *order, struct thread *thread, const struct event *event)
{
	on_reset(order, thread, event);
	set_value(object_of(order, thread, event), event->operands[0]);
}

void on_semaphore_post(struct order *order, struct thread *thread, const struct event *event)
{
	post(thread, object_of(order, thread, event), 1);
}

void on_semaphore_take(struct order *order, struct thread *thread, const struct event *event)
{
	take(order, thread, object_of(order, thread, event), 1);
	end_wait(thread, event);
}

static struct object *sysv_semaphore(struct order *order, const struct event *event)
{
	struct object *object = map_get_pointer(&order->sysv_semaphores, event->object);

	if (!object) {
		object = object_new(order);
		map_set_pointer(&order->sysv_semaphores, event->object, object);
	}
	return object;
}

/* Setting the value may wake a waiter, so it releases too. */
void on_sysv_set(struct order *order, struct thread *thread, const struct event *event)
{
	struct object *object = sysv_semaphore(order, event);

	set_value(object, event->operands[0]);
	thread_release(thread, &object->past);
}

void on_sysv_post(struct order *order, struct thread *thread, const struct event *event)
{
	post(thread, sysv_semaphore(order, event), event->operands[0]);
}

/* A wait for zero follows the takes that brought the value down. */
void on_sysv_wait(struct order *order, struct thread *thread, const struct event *event)
{
	struct object *object = sysv_semaphore(order, event);

	begin_wait(thread, object, event);
	thread_release(thread, &object->aside);
}

void on_sysv_take(struct order *order, struct thread *thread, const struct event *event)
{
	struct object *object = sysv_semaphore(order, event);

	take(order, thread, object, event->operands[0]);
	if (!event->operands[0])
		thread_learn(order, thread, &object->aside);
	end_wait(thread, event);
}
