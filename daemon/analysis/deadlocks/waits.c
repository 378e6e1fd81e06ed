/* The first replay, which follows each thread's blocking calls, and describes the one that its log ends in. */
#include "daemon/analysis/deadlocks/waits.h"

#include "common/words.h"

static struct wait_thread *wait_thread_of(struct waits *waits, struct thread *thread)
{
	ARRAY_GROW(waits->threads, thread->number + 1);
	if (waits->threads.items[thread->number])
		return waits->threads.items[thread->number];

	struct wait_process *process = wait_process_of(waits, thread);
	if (process) {
		process->unstarted -= process->unstarted > 0;
	} else {
		process = NEW(struct wait_process);
		map_set_pointer(&waits->processes, thread->process, process);
		map_set_pointer(&waits->pids, thread->stream->pid, process);
	}

	struct wait_thread *node = waits->threads.items[thread->number] =
		*ARRAY_PUSH(process->threads, NEW(struct wait_thread));
	node->thread = thread;
	process->living++;
	return node;
}

/* A signal handler may block while its thread does, so each stream has its own. */
static struct blocking_call *current_call(struct waits *waits)
{
	uint32_t stream = replay_stream()->id;

	if (!map_get(&waits->calls, stream))
		map_set_pointer(&waits->calls, stream, NEW(struct blocking_call));
	return map_get_pointer(&waits->calls, stream);
}

static bool is_wait(enum event_kind kind)
{
	return is_lock_wait(kind) || kind == EVENT_CONDITION_WAIT || kind == EVENT_SEMAPHORE_WAIT ||
	       kind == EVENT_BARRIER_WAIT || kind == EVENT_SYSV_WAIT || kind == EVENT_JOIN_WAIT;
}

static bool is_shared_memory(uint64_t address)
{
	return locate(address) >> LOCATION_OFFSET_BITS != locate(0) >> LOCATION_OFFSET_BITS;
}

static void begin_call(struct waits *waits, struct blocking_call *call, const struct event *event,
		       const struct wait_queue *queue)
{
	const struct thread *thread = replay_thread();

	*call = (struct blocking_call){ *event, path_of(replay_frame()) };
	if (event->operands[0] & LOCK_BOUNDED)
		return; /* it has a time limit, so it waits for nothing for good */
	if (is_lock_wait(event->kind)) {
		call->lock = thread->order->wait.id;
		call->lock_address = event->object;
		call->orphan = map_get_pointer(&waits->orphans, locate(event->object));
	} else if (queue) {
		call->queue = queue;
		call->is_queue_shared = event->kind == EVENT_SYSV_WAIT || is_shared_memory(event->object);
	}
}

static void follow_call(struct waits *waits, const struct wait_thread *node, const struct event *event)
{
	struct blocking_call *call = current_call(waits);
	const struct wait_queue *queue = wait_queues_follow(&waits->queues, event);

	if (event->kind == EVENT_MUTEX_UNLOCK && call->event.kind == EVENT_CONDITION_WAIT &&
	    !call->lock_address) { /* the wait gives up its mutex */
		call->lock_address = event->object;
		ARRAY_FOREACH(hold, node->holds)
			if (hold->address == event->object)
				call->lock = hold->id;
	} else if (event->kind == EVENT_SYSV_WAIT && call->event.kind == EVENT_SYSV_WAIT && queue->wakeups) {
		return; /* one call waits on several semaphores, and this one does not hold it up */
	} else if (is_wait(event->kind)) {
		begin_call(waits, call, event, queue);
	} else if (is_wait(call->event.kind)) {
		*call = (struct blocking_call){ 0 };
	}
}

static void follow_process(struct waits *waits, struct wait_thread *node, const struct event *event)
{
	struct wait_process *process = wait_process_of(waits, node->thread);

	if (event->kind == EVENT_THREAD_CREATE) {
		process->unstarted++;
	} else if (event->kind == EVENT_THREAD_START) {
		map_set_pointer(&process->handles, event->operands[0], node->thread);
	} else if (event->kind == EVENT_THREAD_END) {
		node->has_ended = true;
		process->living--;
	} else if (event->kind == EVENT_RELEASE && !event->object) {
		process->has_hidden_threads = true;
	} else if (event->kind == EVENT_REAP && map_get(&waits->pids, event->object)) {
		((struct wait_process *)map_get_pointer(&waits->pids, event->object))->is_reaped = true;
	}
}

static void on_ordered(void *context, const struct event *event, _unused_ bool has_learned)
{
	struct waits *waits = context;
	struct wait_thread *node = wait_thread_of(waits, replay_thread());
	struct lock_attempt attempt;

	follow_process(waits, node, event);
	follow_call(waits, node, event);
	if (holds_follow(&node->holds, event, &attempt))
		lock_graph_add(&waits->lock_graph, &node->holds, &attempt);

	/* A child that initialises, takes or releases an orphaned lock has dealt with it. */
	if (waits->orphans.count && event->kind >= EVENT_INIT && event->kind <= EVENT_SPIN_UNLOCK &&
	    !is_lock_wait(event->kind))
		map_set(&waits->orphans, locate(event->object), 0);
}

static void on_fork(void *context, struct thread *child)
{
	struct waits *waits = context;

	ARRAY_FOREACH(node, wait_process_of(waits, replay_thread())->threads) {
		ARRAY_FOREACH(hold, (*node)->holds) {
			struct orphaned_lock orphan = { (*node)->thread, hold->path };

			if (!is_shared_memory(hold->address))
				map_set_pointer(&waits->orphans, locate_in(child->process, hold->address),
						xmemdup(&orphan, sizeof(orphan)));
		}
	}
}

static bool is_reaping(const struct frame *frame)
{
	static const char *const calls[] = { "wait", "waitpid", "waitid", "wait3", "wait4", NULL };

	return frame && is_one_of(site_callee_name(frame->function->unit->code, frame_site(frame)), calls);
}

static void describe_call(struct waits *waits, struct wait_thread *node, struct blocking_call *call)
{
	const struct event *event = &call->event;
	char *wants;

	if (call->lock)
		node->lock_name = name_lock(&waits->objects, call->lock_address,
					    is_lock_wait(event->kind) && event->operands[0] & LOCK_SHARED);
	if (event->kind == EVENT_JOIN_WAIT) {
		call->joined = map_get_pointer(&wait_process_of(waits, node->thread)->handles, event->object);
		wants = xasprintf("the end of thread %u", call->joined ? call->joined->number : 0);
	} else if (event->kind == EVENT_SYSV_WAIT) {
		wants = xasprintf("semaphore %u of System V set %u", (uint16_t)event->object,
				  (unsigned)(event->object >> 16));
	} else {
		wants = is_lock_wait(event->kind) ? node->lock_name : name_event_object(&waits->objects, event);
	}
	node->call = call;
	node->waiter =
		describe_waiter(waits->query, &waits->objects, call->path, wants, node->holds.items, node->holds.count);
}

/* A lock may be a local of any thread, and a local can be named only while its frame lasts. So the threads of a
 * process wait for one another before they describe their calls, and again after. */
static void on_end(void *context, enum ending ending)
{
	struct waits *waits = context;
	struct wait_thread *node = wait_thread_of(waits, replay_thread());
	struct blocking_call *call = current_call(waits);
	bool is_handler = replay_stream() != node->thread->stream;
	bool is_blocked =
		ending == ENDING_OUTSIDE && is_wait(call->event.kind) && call->path == path_of(replay_frame());

	node->is_reaping |= ending == ENDING_OUTSIDE && is_reaping(replay_frame());
	if (!is_blocked && (!replay_frame() || wait_process_of(waits, node->thread)->living < 2))
		return;
	replay_linger();
	replay_linger(); /* a forked process has its stack in place only once it has run again */
	if (is_blocked && (is_handler || !node->call))
		describe_call(waits, node, call);
	replay_linger();
}

struct error *find_waits(struct waits *waits)
{
	static const struct sync_observer on_sync = { .ordered = on_ordered, .fork = on_fork };
	static const struct stream_observer on_streams = { .end = on_end };
	struct replay_options options = { .ordering = ORDERING_WITHOUT_LOCKS, .includes_lead_in = true };

	OBSERVE(&options, sync, &objects_observer, &waits->objects);
	OBSERVE(&options, sync, &on_sync, waits);
	OBSERVE(&options, streams, &on_streams, waits);
	TRY(query_replay(waits->query, "following the locks", &options));
	objects_clear(&waits->objects);
	return NULL;
}
