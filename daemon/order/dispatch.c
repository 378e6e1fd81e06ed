/* Makes an order, and applies events to it through the table of what each kind of event does. */
#include "daemon/order/handlers.h"

struct order_event_type {
	const char *name;
	const char *object;
	bool has_address;
	event_handler *acquire;
	event_handler *release;
};

#define ADDRESS true
#define NUMBER false

/* A handler that neither acquires nor releases, such as that of an allocation, is in the column `acquire`. */
static const struct order_event_type event_types[EVENT_KINDS] = {
	[EVENT_THREAD_CREATE] = { "thread_create", "thread", NUMBER, NULL, on_create },
	[EVENT_THREAD_START] = { "thread_start", "thread", NUMBER, on_start, NULL },
	[EVENT_THREAD_END] = { "thread_end", "thread", NUMBER, NULL, on_end },
	[EVENT_JOIN_WAIT] = { "join_wait", "thread", NUMBER, NULL, NULL },
	[EVENT_THREAD_JOIN] = { "thread_join", "thread", NUMBER, on_join, NULL },
	[EVENT_STACK] = { "stack", "memory", ADDRESS, on_map, NULL },
	[EVENT_FORK] = { "fork", "process", NUMBER, NULL, on_create },
	[EVENT_EXIT] = { "exit", "process", NUMBER, NULL, on_exit_event },
	[EVENT_HANDLER_ENTER] = { "handler_enter", "signal", NUMBER, on_signal_take, NULL },
	[EVENT_HANDLER_LEAVE] = { "handler_leave", "signal", NUMBER, NULL, NULL },
	[EVENT_ATOMIC] = { "atomic", "atomic", ADDRESS, on_atomic_read, on_atomic_write },
	[EVENT_FENCE] = { "fence", "fence", NUMBER, on_fence_acquire, on_fence_release },
	[EVENT_LIBRARY] = { "library", "library", NUMBER, NULL, NULL },
	[EVENT_GAP] = { "gap", "atomic", ADDRESS, NULL, NULL },

	[EVENT_ALLOCATE] = { "allocate", "memory", ADDRESS, on_allocate, NULL },
	[EVENT_FREE] = { "free", "memory", ADDRESS, on_free, NULL },
	[EVENT_MAP] = { "map", "memory", ADDRESS, on_map, NULL },
	[EVENT_UNMAP] = { "unmap", "memory", ADDRESS, on_unmap, NULL },
	[EVENT_RESIZE] = { "resize", "memory", ADDRESS, on_resize, NULL },
	[EVENT_MAP_SHARED] = { "map_shared", "memory", ADDRESS, on_map_shared, NULL },
	[EVENT_REMAP] = { "remap", "memory", ADDRESS, on_remap, NULL },

	[EVENT_WAIT_FAILED] = { "wait_failed", "object", ADDRESS, on_wait_failed, NULL },
	[EVENT_INIT] = { "init", "object", ADDRESS, on_reset, NULL },
	[EVENT_DESTROY] = { "destroy", "object", ADDRESS, on_reset, NULL },
	[EVENT_MUTEX_WAIT] = { "mutex_wait", "mutex", ADDRESS, on_wait, NULL },
	[EVENT_MUTEX_LOCK] = { "mutex_lock", "mutex", ADDRESS, on_lock, NULL },
	[EVENT_MUTEX_UNLOCK] = { "mutex_unlock", "mutex", ADDRESS, NULL, on_unlock },
	[EVENT_RWLOCK_WAIT] = { "rwlock_wait", "read-write lock", ADDRESS, on_wait, NULL },
	[EVENT_RWLOCK_LOCK] = { "rwlock_lock", "read-write lock", ADDRESS, on_lock, NULL },
	[EVENT_RWLOCK_UNLOCK] = { "rwlock_unlock", "read-write lock", ADDRESS, NULL, on_unlock },
	[EVENT_SPIN_WAIT] = { "spin_wait", "spinlock", ADDRESS, on_wait, NULL },
	[EVENT_SPIN_LOCK] = { "spin_lock", "spinlock", ADDRESS, on_lock, NULL },
	[EVENT_SPIN_UNLOCK] = { "spin_unlock", "spinlock", ADDRESS, NULL, on_unlock },

	[EVENT_CONDITION_WAIT] = { "condition_wait", "condition", ADDRESS, on_condition_wait, NULL },
	[EVENT_CONDITION_WAKE] = { "condition_wake", "condition", ADDRESS, on_condition_wake, NULL },
	[EVENT_CONDITION_SIGNAL] = { "condition_signal", "condition", ADDRESS, NULL, on_condition_signal },
	[EVENT_SEMAPHORE_INIT] = { "semaphore_init", "semaphore", ADDRESS, on_semaphore_init, NULL },
	[EVENT_SEMAPHORE_POST] = { "semaphore_post", "semaphore", ADDRESS, NULL, on_semaphore_post },
	[EVENT_SEMAPHORE_WAIT] = { "semaphore_wait", "semaphore", ADDRESS, on_wait, NULL },
	[EVENT_SEMAPHORE_TAKE] = { "semaphore_take", "semaphore", ADDRESS, on_semaphore_take, NULL },
	[EVENT_BARRIER_INIT] = { "barrier_init", "barrier", ADDRESS, on_barrier_init, NULL },
	[EVENT_BARRIER_WAIT] = { "barrier_wait", "barrier", ADDRESS, NULL, on_barrier_wait },
	[EVENT_BARRIER_LEAVE] = { "barrier_leave", "barrier", ADDRESS, on_barrier_leave, NULL },
	[EVENT_ONCE_DONE] = { "once_done", "initialiser", ADDRESS, NULL, on_release },
	[EVENT_ONCE_PASS] = { "once_pass", "initialiser", ADDRESS, on_acquire, NULL },
	[EVENT_FUTEX_WAKE] = { "futex_wake", "futex", ADDRESS, NULL, on_futex_wake },
	[EVENT_FUTEX_WAIT] = { "futex_wait", "futex", ADDRESS, on_futex_wait, NULL },
	[EVENT_ATOMIC_CALL] = { "atomic_call", "atomic", ADDRESS, on_atomic_read, on_atomic_write },

	[EVENT_RELEASE] = { "release", "annotation", ADDRESS, NULL, on_release },
	[EVENT_ACQUIRE] = { "acquire", "annotation", ADDRESS, on_acquire, NULL },
	[EVENT_IGNORE_BEGIN] = { "ignore_begin", "annotation", NUMBER, on_ignore, NULL },
	[EVENT_IGNORE_END] = { "ignore_end", "annotation", NUMBER, on_ignore, NULL },
	[EVENT_BENIGN] = { "benign", "annotation", ADDRESS, NULL, NULL },

	[EVENT_SYSV_SET] = { "sysv_set", "System V semaphore", NUMBER, NULL, on_sysv_set },
	[EVENT_SYSV_POST] = { "sysv_post", "System V semaphore", NUMBER, NULL, on_sysv_post },
	[EVENT_SYSV_WAIT] = { "sysv_wait", "System V semaphore", NUMBER, NULL, on_sysv_wait },
	[EVENT_SYSV_TAKE] = { "sysv_take", "System V semaphore", NUMBER, on_sysv_take, NULL },

	[EVENT_CHANNEL_OPEN] = { "channel_open", "channel", NUMBER, on_channel_open, NULL },
	[EVENT_CONNECT] = { "connect", "socket", NUMBER, NULL, on_connect },
	[EVENT_ACCEPT] = { "accept", "socket", NUMBER, on_accept, NULL },
	[EVENT_SEND] = { "send", "channel", NUMBER, NULL, on_send },
	[EVENT_RECEIVE] = { "receive", "channel", NUMBER, on_receive, NULL },
	[EVENT_FILE_LOCK] = { "file_lock", "file lock", NUMBER, on_file_lock, NULL },
	[EVENT_FILE_UNLOCK] = { "file_unlock", "file lock", NUMBER, NULL, on_file_unlock },

	[EVENT_SPAWN] = { "spawn", "process", NUMBER, NULL, on_spawn },
	[EVENT_IMAGE] = { "image", "process", NUMBER, on_image, NULL },
	[EVENT_REAP] = { "reap", "process", NUMBER, on_reap, NULL },
	[EVENT_SIGNAL_SEND] = { "signal_send", "signal", NUMBER, NULL, on_signal_send },
	[EVENT_SIGNAL_TAKE] = { "signal_take", "signal", NUMBER, on_signal_take, NULL },

	[EVENT_TEAM_FORK] = { "team_fork", "parallel region", NUMBER, NULL, on_key_release },
	[EVENT_TEAM_ENTER] = { "team_enter", "parallel region", NUMBER, on_key_acquire, NULL },
	[EVENT_TEAM_ARRIVE] = { "team_arrive", "OpenMP barrier", NUMBER, NULL, on_key_release },
	[EVENT_TEAM_PASS] = { "team_pass", "OpenMP barrier", NUMBER, on_key_acquire, NULL },
	[EVENT_TEAM_JOIN] = { "team_join", "parallel region", NUMBER, on_team_join, NULL },
	[EVENT_TASK_CREATE] = { "task_create", "task", NUMBER, NULL, on_key_release },
	[EVENT_TASK_RUN] = { "task_run", "task", NUMBER, on_key_take, NULL },
	[EVENT_TASK_PAUSE] = { "task_pause", "task", NUMBER, NULL, on_key_release },
	[EVENT_TASK_END] = { "task_end", "task", NUMBER, NULL, on_task_end },
	[EVENT_TASK_WAIT] = { "task_wait", "taskwait", NUMBER, on_key_take, NULL },
	[EVENT_GROUP_BEGIN] = { "group_begin", "taskgroup", NUMBER, NULL, NULL },
	[EVENT_GROUP_END] = { "group_end", "taskgroup", NUMBER, on_key_take, NULL },
	[EVENT_DEPENDENCE_POST] = { "dependence_post", "OpenMP dependence", NUMBER, NULL, on_key_release },
	[EVENT_DEPENDENCE_MEET] = { "dependence_meet", "OpenMP dependence", NUMBER, on_key_acquire, NULL },

	[EVENT_DESCRIPTOR_CLOSE] = { "descriptor_close", "descriptor", NUMBER, NULL, on_release },
	[EVENT_DESCRIPTOR_REUSE] = { "descriptor_reuse", "descriptor", NUMBER, on_acquire, NULL },
};

static const struct order_event_type *type_of(enum event_kind kind)
{
	static const struct order_event_type unknown = { "unknown", "object", NUMBER, NULL, NULL };

	return (unsigned)kind < EVENT_KINDS && event_types[kind].name ? &event_types[kind] : &unknown;
}

const char *event_name(enum event_kind kind)
{
	return type_of(kind)->name;
}

const char *event_object_name(enum event_kind kind)
{
	return type_of(kind)->object;
}

bool event_has_address(enum event_kind kind)
{
	return type_of(kind)->has_address;
}

struct order *order_new(void)
{
	return NEW(struct order);
}

void order_free(struct order *order)
{
	if (!order)
		return;
	ARRAY_FOREACH(thread, order->threads) {
		thread_clear(*thread);
		clock_clear(&(*thread)->public.clock);
		free((*thread)->public.locks);
		free(*thread);
	}
	ARRAY_FREE(order->threads);
	ARRAY_FREE(order->free_lanes);
	map_clear(&order->shared_spaces);
	free_processes(order);
	free_objects(order);
	free_channels(order);
	free(order);
}

void order_ignore_locks(struct order *order)
{
	order->ignoring_locks = true;
}

struct order_thread *order_add_thread(struct order *order, uint32_t process, _unused_ int32_t tid)
{
	struct order_thread_state *thread = NEW(struct order_thread_state);

	thread->process = process_find_or_add(order, process);
	ARRAY_PUSH(order->threads, thread);
	return &thread->public;
}

bool order_acquire(struct order *order, struct order_thread *public, const struct event *event)
{
	struct order_thread_state *thread = CONTAINER_OF(public, struct order_thread_state, public);
	event_handler *handler = type_of(event->kind)->acquire;

	/* A start picks its lane once it knows what the thread follows. */
	if (unlikely(!thread->first_segment) && event->kind != EVENT_THREAD_START)
		thread_take_lane(order, thread);
	order->learned = false;
	if (handler)
		handler(order, thread, event);
	return order->learned;
}

void order_release(struct order *order, struct order_thread *public, const struct event *event)
{
	struct order_thread_state *thread = CONTAINER_OF(public, struct order_thread_state, public);
	event_handler *handler = type_of(event->kind)->release;

	if (unlikely(!thread->first_segment))
		thread_take_lane(order, thread);
	if (handler)
		handler(order, thread, event);
}

bool order_apply(struct order *order, struct order_thread *thread, const struct event *event)
{
	bool learned = order_acquire(order, thread, event);

	order_release(order, thread, event);
	return learned;
}
