/*
 * The order that atomics and fences make, by the C11 memory model.
 *
 * Events come in modification order, so a read sees the last write. An object's past is the union of the
 * release sequences that this write belongs to. A read-modify-write continues them all. A store continues
 * those that its own thread heads, and ends the others.
 */
#include "daemon/order/handlers.h"

#define WIDEST_ATOMIC 16

static uint64_t size_of(const struct event *event)
{
	return MAX(1, MIN(event->operands[0], WIDEST_ATOMIC));
}

/*
 * Bits for the other objects that an operation may overlap. Programs do mix sizes: std::shared_ptr reads
 * its two counts as one word.
 */
static uint64_t neighbours(const struct order *order, location where, uint64_t size)
{
	uint64_t offset = where % 64;
	uint64_t below_end = offset + size >= 64 ? UINT64_MAX : (1ull << (offset + size)) - 1;
	uint64_t from_start = UINT64_MAX << ALIGN_DOWN(offset, WIDEST_ATOMIC);

	return objects_near(order, where) & below_end & from_start & ~(1ull << offset);
}

static void read_from(struct order *order, struct order_thread_state *thread, const struct order_object *object,
		      uint64_t flags)
{
	if (flags & ATOMIC_ACQUIRES)
		thread_learn(order, thread, &object->past);
	else
		past_add(&thread->unacquired, &object->past);
}

void on_atomic_read(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint64_t flags = event->operands[1];

	if (!(flags & ATOMIC_READS))
		return;

	location where = process_locate(thread->process, event->object);
	const struct order_object *object = map_get_pointer(&order->objects, where);

	if (object)
		read_from(order, thread, object, flags);
	for (uint64_t bits = neighbours(order, where, size_of(event)); bits; bits &= bits - 1) {
		location start = ALIGN_DOWN(where, 64) + __builtin_ctzll(bits);

		object = map_get_pointer(&order->objects, start);
		if (object->atomic_size && start + object->atomic_size > where)
			read_from(order, thread, object, flags);
	}
}

/* Drops the heads of retired threads on the way, since each keeps a whole clock alive. */
static struct order_release_head *head_of(struct order_object *object, const struct order_thread_state *thread)
{
	for (size_t i = 0; i < object->heads.count;) {
		struct order_release_head *head = &object->heads.items[i];

		if (head->thread == thread)
			return head;
		if (head->thread->first_segment) {
			i++;
		} else {
			past_clear(&head->past);
			*head = ARRAY_POP(object->heads);
		}
	}
	return NULL;
}

static void add_head(struct order_object *object, const struct order_thread_state *thread, const struct past *past)
{
	struct order_release_head *head = head_of(object, thread);

	if (!head)
		head = ARRAY_PUSH(object->heads, (struct order_release_head){ .thread = thread });
	past_add(&head->past, past);
	past_add(&object->past, past);
}

static void end_other_sequences(struct order_object *object, const struct order_thread_state *thread)
{
	struct order_release_head *head = head_of(object, thread);
	struct order_release_head own = { 0 };

	if (head)
		own = TAKE(*head, own);
	object_drop_heads(object);
	past_set(&object->past, &own.past);
	if (head)
		ARRAY_PUSH(object->heads, own);
}

static void overwrite(struct order *order, const struct order_thread_state *thread, location where, uint64_t size)
{
	uint64_t bits = neighbours(order, where, size) | (objects_near(order, where) & 1ull << where % 64);

	for (; bits; bits &= bits - 1) {
		location start = ALIGN_DOWN(where, 64) + __builtin_ctzll(bits);
		struct order_object *object = map_get_pointer(&order->objects, start);

		if (start >= where && object->atomic_size && start + object->atomic_size <= where + size)
			end_other_sequences(object, thread);
	}
}

void on_atomic_write(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint64_t flags = event->operands[1];

	if (!(flags & ATOMIC_WRITES))
		return;

	location where = process_locate(thread->process, event->object);
	struct past past = flags & ATOMIC_RELEASES ? thread_past(thread) : thread->fenced;

	if (!(flags & ATOMIC_READS))
		overwrite(order, thread, where, size_of(event));
	if (!past.shared)
		return;

	struct order_object *object = object_at(order, where);
	object->atomic_size = object->past.shared ? MAX(object->atomic_size, size_of(event)) : size_of(event);
	add_head(object, thread, &past);
	if (flags & ATOMIC_RELEASES)
		thread_tick(thread);
}

void on_fence_acquire(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (!(event->operands[1] & ATOMIC_ACQUIRES))
		return;
	thread_learn(order, thread, &thread->unacquired);
	past_clear(&thread->unacquired);
}

void on_fence_release(_unused_ struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (!(event->operands[1] & ATOMIC_RELEASES))
		return;
	past_clear(&thread->fenced);
	thread_release(thread, &thread->fenced);
}
