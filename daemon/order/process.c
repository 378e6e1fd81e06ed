/* The order between threads and processes that start, end and signal one another. */
#include "daemon/order/state.h"

/* What a new thread or forked child gets from its creator. */
struct birth {
	struct past past;
	bool forked;
	struct layout layout;
};

static struct past *past_in(struct map *map, uint64_t key)
{
	struct past *past = map_get_pointer(map, key);

	if (!past) {
		past = NEW(struct past);
		map_set_pointer(map, key, past);
	}
	return past;
}

static bool learn_from(struct order *order, struct thread *thread, const struct map *map, uint64_t key)
{
	const struct past *past = map_get_pointer(map, key);

	if (past)
		thread_learn(order, thread, past);
	return past;
}

static void past_free(struct past *past)
{
	if (past)
		past_clear(past);
	free(past);
}

static void drop_spawn(struct order *order, uint64_t pid)
{
	past_free(map_get_pointer(&order->spawns, pid));
	map_set(&order->spawns, pid, 0);
}

/* Returns all that a process did, now that it has ended. */
static const struct past *process_retire(struct order *order, struct process *process)
{
	while (process->threads.count)
		thread_retire(order, ARRAY_LAST(process->threads));
	map_clear(&process->ended);
	blocks_clear(&process->layout.blocks);
	forget_objects(order, process->base, 1ull << LOCATION_OFFSET_BITS);
	return &process->retired;
}

/*
 * Nothing shows how an unprepared parent, such as a shell, orders its children. So each is taken to follow
 * those that exited before it began, and the wait for such a parent follows them too.
 */
static const struct past *past_of_strangers(struct order *order)
{
	while (order->exited_strangers.count) {
		struct process *process = ARRAY_POP(order->exited_strangers);

		past_add(&order->strangers, process_retire(order, process));
		past_clear(&process->retired);
	}
	return &order->strangers;
}

struct process *process_find_or_add(struct order *order, uint32_t id)
{
	struct process *process = map_get_pointer(&order->processes, id);

	if (!process) {
		process = NEW(struct process);
		process->base = new_space(order);
		map_set_pointer(&order->processes, id, process);
		order->mapping_version++;
	}
	return process;
}

static void follow_earlier_images(struct order *order, struct process *process, struct process *previous)
{
	const struct past *spawner = map_get_pointer(&order->spawns, (uint32_t)process->pid);

	process->stranger = !spawner;
	if (spawner)
		past_add(&process->inherited, spawner);
	if (previous && !previous->exited) {
		process->stranger = previous->stranger;
		past_add(&process->inherited, process_retire(order, previous));
		past_clear(&previous->retired);
	}
	if (process->stranger)
		past_add(&process->inherited, past_of_strangers(order));
}

void order_add_process(struct order *order, uint32_t id, int32_t pid, uint32_t parent)
{
	struct process *process = process_find_or_add(order, id);
	struct process *previous = map_get_pointer(&order->images, (uint32_t)pid);

	process->pid = pid;
	map_set_pointer(&order->images, (uint32_t)pid, process);
	if (!parent && previous != process)
		follow_earlier_images(order, process, previous);
	drop_spawn(order, (uint32_t)pid);
}

static void birth_free(struct birth *birth)
{
	past_clear(&birth->past);
	layout_clear(&birth->layout);
	free(birth);
}

void on_create(struct order *order, struct thread *thread, const struct event *event)
{
	if (!event->object || map_get(&order->births, event->object))
		return;

	struct birth *birth = NEW(struct birth);
	thread_release(thread, &birth->past);
	birth->forked = event->kind == EVENT_FORK;
	if (birth->forked)
		layout_copy(&birth->layout, &thread->process->layout);
	map_set_pointer(&order->births, event->object, birth);
}

static void follow_creator(struct order *order, struct thread *thread, uint64_t token)
{
	struct birth *birth = map_get_pointer(&order->births, token);

	/* The calls that make libc start a thread, such as timer_create(), release to address 0. */
	if (!birth) {
		thread_learn(order, thread, &object_at(order, thread->process->base)->past);
		return;
	}
	thread_learn(order, thread, &birth->past);
	if (birth->forked) {
		layout_clear(&thread->process->layout);
		thread->process->layout = TAKE(birth->layout, (struct layout){ 0 });
		order->mapping_version++;
	}
	map_set(&order->births, token, 0);
	birth_free(birth);
}

static struct thread *take_ended(struct thread *thread, uint64_t handle)
{
	struct thread *ended = map_get_pointer(&thread->process->ended, handle);

	map_set(&thread->process->ended, handle, 0);
	return ended != thread && ended && ended->first_segment ? ended : NULL;
}

static void follow_everyone(struct order *order, struct thread *thread)
{
	struct past all = { 0 };

	MAP_FOREACH(entry, &order->processes) {
		const struct process *process = entry->pointer;

		past_add(&all, &process->retired);
		ARRAY_FOREACH(other, process->threads)
			thread_release(*other, &all);
	}
	thread_learn(order, thread, &all);
	past_clear(&all);
}

void on_start(struct order *order, struct thread *thread, const struct event *event)
{
	struct process *process = thread->process;
	struct thread *detached = take_ended(thread, event->operands[0]);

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
void on_end(struct order *order, struct thread *thread, const struct event *event)
{
	struct thread *detached = take_ended(thread, event->object);

	if (detached)
		thread_retire(order, detached);
	thread->ended = true;
	thread->public.wait.active = false;
	map_set_pointer(&thread->process->ended, event->object, thread);
}

void on_join(struct order *order, struct thread *thread, const struct event *event)
{
	struct thread *ended = take_ended(thread, event->object);

	if (!ended)
		return;

	struct past past = thread_past(ended);
	thread_learn(order, thread, &past);
	thread_retire(order, ended);
}

void on_exit_event(struct order *order, struct thread *thread, _unused_ const struct event *event)
{
	struct process *process = thread->process;

	if (!TAKE(process->exited, true) && process->stranger)
		ARRAY_PUSH(order->exited_strangers, process);
}

void on_spawn(struct order *order, struct thread *thread, const struct event *event)
{
	if (event->object)
		thread_release(thread, past_in(&order->spawns, event->object));
	else
		thread_release(thread, &thread->process->unknown_children);
}

static bool follow_ancestor(struct order *order, struct thread *thread, uint64_t pid)
{
	const struct process *ancestor = map_get_pointer(&order->images, pid);

	if (learn_from(order, thread, &order->spawns, pid))
		return true;
	if (ancestor)
		thread_learn(order, thread, &ancestor->unknown_children);
	return ancestor;
}

void on_image(struct order *order, struct thread *thread, const struct event *event)
{
	if (!thread->process->stranger || follow_ancestor(order, thread, event->object))
		return;
	for (size_t i = 0; i < EVENT_OPERANDS && event->operands[i]; i++)
		if (follow_ancestor(order, thread, event->operands[i]))
			return;
}

void on_reap(struct order *order, struct thread *thread, const struct event *event)
{
	struct process *child = event->object ? map_get_pointer(&order->images, event->object) : NULL;

	if (child == thread->process)
		return;
	if (!child || child->stranger || map_get(&order->spawns, event->object)) {
		const struct past *strangers = past_of_strangers(order);

		/* A call from an exit handler has just retired the caller itself. */
		thread_take_lane(order, thread);
		thread_learn(order, thread, strangers);
	}
	drop_spawn(order, event->object);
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

void on_signal_send(struct order *order, struct thread *thread, const struct event *event)
{
	uint64_t key = signal_key(event->object, event->operands[0], event->operands[1]);

	thread_release(thread, past_in(&order->named_pasts, key));
}

void on_signal_take(struct order *order, struct thread *thread, const struct event *event)
{
	uint32_t pid = thread->process->pid;

	learn_from(order, thread, &order->named_pasts, signal_key(event->object, pid, thread->handle));
	learn_from(order, thread, &order->named_pasts, signal_key(event->object, pid, 0));
	learn_from(order, thread, &order->named_pasts, signal_key(event->object, 0, 0));
}

void on_file_lock(struct order *order, struct thread *thread, const struct event *event)
{
	if (!order->ignoring_locks)
		learn_from(order, thread, &order->named_pasts, hash_mix(EVENT_FILE_LOCK, event->object));
}

void on_file_unlock(struct order *order, struct thread *thread, const struct event *event)
{
	thread_release(thread, past_in(&order->named_pasts, hash_mix(EVENT_FILE_LOCK, event->object)));
}

static void process_free(struct process *process)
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
	MAP_FOREACH(entry, &order->births)
		birth_free(entry->pointer);
	MAP_FOREACH(entry, &order->spawns)
		past_free(entry->pointer);
	MAP_FOREACH(entry, &order->named_pasts)
		past_free(entry->pointer);
	map_clear(&order->processes);
	map_clear(&order->births);
	map_clear(&order->spawns);
	map_clear(&order->named_pasts);
	map_clear(&order->images);
	ARRAY_FREE(order->exited_strangers);
	past_clear(&order->strangers);
}
