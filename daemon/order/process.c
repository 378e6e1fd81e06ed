/* The order between threads and processes that start, end and signal one another. */
#include "daemon/order/handlers.h"

/* What a new thread or forked child gets from its creator. The events of both name it by one token. */
struct order_creation {
	struct past past;
	bool forked;
	struct order_layout layout;
};

/* Returns all that a process did, now that it has ended. */
static const struct past *process_retire(struct order *order, struct order_process *process)
{
	while (process->threads.count)
		thread_retire(order, ARRAY_LAST(process->threads));
	map_clear(&process->ended);
	heap_blocks_clear(&process->layout.blocks);
	forget_objects(order, process->base, 1ull << LOCATION_OFFSET_BITS);
	return &process->retired;
}

/*
 * A root is a process whose parent is not recorded, such as a shell. Nothing shows how that orders its children, so
 * each is taken to follow those that exited before it began, and the wait for such a parent follows them too.
 */
static const struct past *past_of_exited_roots(struct order *order)
{
	while (order->exited_roots.count) {
		struct order_process *process = ARRAY_POP(order->exited_roots);

		past_add(&order->retired_roots, process_retire(order, process));
		past_clear(&process->retired);
	}
	return &order->retired_roots;
}

static void follow_earlier_images(struct order *order, struct order_process *process, struct order_process *previous)
{
	const struct past *spawner = map_get_pointer(&order->spawns, (uint32_t)process->pid);

	process->is_root = !spawner;
	if (spawner)
		past_add(&process->inherited, spawner);
	if (previous && !previous->exited) {
		process->is_root = previous->is_root;
		past_add(&process->inherited, process_retire(order, previous));
		past_clear(&previous->retired);
	}
	if (process->is_root)
		past_add(&process->inherited, past_of_exited_roots(order));
}

void order_add_process(struct order *order, uint32_t id, int32_t pid, uint32_t parent)
{
	struct order_process *process = process_find_or_add(order, id);
	struct order_process *previous = map_get_pointer(&order->images, (uint32_t)pid);

	process->pid = pid;
	map_set_pointer(&order->images, (uint32_t)pid, process);
	if (!parent && previous != process)
		follow_earlier_images(order, process, previous);
	past_remove(&order->spawns, (uint32_t)pid);
}

static void creation_free(struct order_creation *creation)
{
	past_clear(&creation->past);
	layout_clear(&creation->layout);
	free(creation);
}

void on_create(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (!event->object || map_get(&order->creations, event->object))
		return;

	struct order_creation *creation = NEW(struct order_creation);
	thread_release(thread, &creation->past);
	creation->forked = event->kind == EVENT_FORK;
	if (creation->forked)
		layout_copy(&creation->layout, &thread->process->layout);
	map_set_pointer(&order->creations, event->object, creation);
}

static void follow_creator(struct order *order, struct order_thread_state *thread, uint64_t token)
{
	struct order_creation *creation = map_get_pointer(&order->creations, token);

	/* The calls that make libc start a thread, such as timer_create(), release to address 0. */
	if (!creation) {
		thread_learn(order, thread, &object_at(order, thread->process->base)->past);
		return;
	}
	thread_learn(order, thread, &creation->past);
	if (creation->forked) {
		layout_clear(&thread->process->layout);
		thread->process->layout = TAKE(creation->layout, (struct order_layout){ 0 });
		order->mapping_version++;
	}
	map_set(&order->creations, token, 0);
	creation_free(creation);
}

static struct order_thread_state *take_ended(struct order_thread_state *thread, uint64_t handle)
{
	struct order_thread_state *ended = map_get_pointer(&thread->process->ended, handle);

	map_set(&thread->process->ended, handle, 0);
	return ended != thread && ended && ended->first_segment ? ended : NULL;
}

static void follow_everyone(struct order *order, struct order_thread_state *thread)
{
	struct past all = { 0 };

	MAP_FOREACH(entry, &order->processes) {
		const struct order_process *process = entry->pointer;

		past_add(&all, &process->retired);
		ARRAY_FOREACH(other, process->threads)
			thread_release(*other, &all);
	}
	thread_learn(order, thread, &all);
	past_clear(&all);
}

void on_start(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_process *process = thread->process;
	struct order_thread_state *detached = take_ended(thread, event->operands[0]);

	if (detached)
		thread_retire(order, detached);
	thread->handle = event->operands[0];
	if (!TAKE(process->started, true)) {
		thread_learn(order, thread, &process->inherited);
		past_clear(&process->inherited);
	}
	follow_creator(order, thread, event->object);
	if (event->operands[2] == START_IS_LATE)
		follow_everyone(order, thread);
	thread_take_lane(order, thread);
}

/* Destructors of thread-locals may still run, so the join reads the clock itself. */
void on_end(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_thread_state *detached = take_ended(thread, event->object);

	if (detached)
		thread_retire(order, detached);
	thread->ended = true;
	thread->public.wait.active = false;
	map_set_pointer(&thread->process->ended, event->object, thread);
}

void on_join(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_thread_state *ended = take_ended(thread, event->object);

	if (!ended)
		return;

	struct past past = thread_past(ended);
	thread_learn(order, thread, &past);
	thread_retire(order, ended);
}

void on_exit_event(struct order *order, struct order_thread_state *thread, _unused_ const struct event *event)
{
	struct order_process *process = thread->process;

	if (!TAKE(process->exited, true) && process->is_root)
		ARRAY_PUSH(order->exited_roots, process);
}

void on_spawn(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (event->object)
		thread_release(thread, past_in(&order->spawns, event->object));
	else
		thread_release(thread, &thread->process->unknown_children);
}

static bool follow_ancestor(struct order *order, struct order_thread_state *thread, uint64_t pid)
{
	const struct order_process *ancestor = map_get_pointer(&order->images, pid);

	if (thread_learn_from(order, thread, &order->spawns, pid))
		return true;
	if (ancestor)
		thread_learn(order, thread, &ancestor->unknown_children);
	return ancestor;
}

void on_image(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (!thread->process->is_root || follow_ancestor(order, thread, event->object))
		return;
	for (size_t i = 0; i < EVENT_OPERANDS && event->operands[i]; i++)
		if (follow_ancestor(order, thread, event->operands[i]))
			return;
}

void on_reap(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_process *child = event->object ? map_get_pointer(&order->images, event->object) : NULL;

	if (child == thread->process)
		return;
	if (!child || child->is_root || map_get(&order->spawns, event->object)) {
		const struct past *retired_roots = past_of_exited_roots(order);

		/* A call from an exit handler has just retired the caller itself. */
		thread_take_lane(order, thread);
		thread_learn(order, thread, retired_roots);
	}
	past_remove(&order->spawns, event->object);
	if (!child)
		return;
	thread_learn(order, thread, process_retire(order, child));
	past_clear(&child->retired);
	map_set(&order->images, event->object, 0);
}

static uint64_t signal_key(uint64_t number, uint64_t pid, uint64_t handle)
{
	return hash_mix(hash_mix(hash_mix(EVENT_SIGNAL_SEND, number), pid), handle);
}

void on_signal_send(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint64_t key = signal_key(event->object, event->operands[0], event->operands[1]);

	thread_release(thread, past_in(&order->named_pasts, key));
}

void on_signal_take(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	uint32_t pid = thread->process->pid;

	thread_learn_from(order, thread, &order->named_pasts, signal_key(event->object, pid, thread->handle));
	thread_learn_from(order, thread, &order->named_pasts, signal_key(event->object, pid, 0));
	thread_learn_from(order, thread, &order->named_pasts, signal_key(event->object, 0, 0));
}

void on_file_lock(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	if (!order->ignoring_locks)
		thread_learn_from(order, thread, &order->named_pasts, hash_mix(EVENT_FILE_LOCK, event->object));
}

void on_file_unlock(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	thread_release(thread, past_in(&order->named_pasts, hash_mix(EVENT_FILE_LOCK, event->object)));
}

static void process_free(struct order_process *process)
{
	layout_clear(&process->layout);
	ARRAY_FREE(process->threads);
	map_clear(&process->ended);
	past_clear(&process->retired);
	past_clear(&process->inherited);
	past_clear(&process->unknown_children);
	free(process);
}

void free_processes(struct order *order)
{
	MAP_FOREACH(entry, &order->processes)
		process_free(entry->pointer);
	MAP_FOREACH(entry, &order->creations)
		creation_free(entry->pointer);
	map_clear(&order->processes);
	map_clear(&order->creations);
	pasts_clear(&order->spawns);
	pasts_clear(&order->named_pasts);
	map_clear(&order->images);
	ARRAY_FREE(order->exited_roots);
	past_clear(&order->retired_roots);
}
