/*
 * Finds the threads that were blocked for good when the run ended.
 *
 * A thread that waits for a lock, or joins another, needs each of its blockers to move. One in a wait queue needs any
 * thread that can reach the queue. All blocked threads are taken to be stuck at first, and those that something could
 * free are cleared until none is left to clear. The rest are reported by cause: a cycle, a lock that its holder
 * abandoned, or a standstill of the whole process.
 */
#include <llvm-c/Core.h>

#include "daemon/analysis/deadlocks/waits.h"

typedef ARRAY(struct wait_thread *) wait_thread_list;

struct hang_search {
	struct deadlock_findings *findings;
	const struct waits *waits;
	wait_thread_list blocked;
	wait_thread_list stack; /* of the depth-first search for cycles */
	struct map explained;	/* the processes in which a cause has been reported */
};

static bool is_gone(const struct hang_search *search, const struct wait_thread *node)
{
	return node->has_ended || wait_process_of(search->waits, node->thread)->is_reaped;
}

static const struct held_lock *find_held(const struct wait_thread *node, uint64_t id)
{
	const struct order_thread *thread = node->thread->order;

	for (size_t i = 0; i < thread->lock_count; i++)
		if (thread->locks[i].id == id)
			return &thread->locks[i];
	return NULL;
}

static bool wants_to_read(const struct blocking_call *call)
{
	return call->event.kind == EVENT_RWLOCK_WAIT && call->event.operands[0] & LOCK_SHARED;
}

/* A reader that had to wait while others were reading has met a lock that lets writers go first. */
static void add_queued_writers(const struct hang_search *search, struct wait_thread *reader)
{
	ARRAY_FOREACH(other, search->blocked)
		if ((*other)->call->lock == reader->call->lock && !wants_to_read((*other)->call))
			ARRAY_PUSH(reader->blockers, *other);
}

static void find_blockers(const struct hang_search *search, struct wait_thread *node)
{
	const struct blocking_call *call = node->call;
	struct wait_thread *const *nodes = search->waits->threads.items;
	bool was_being_read = false;

	if (call->joined && !nodes[call->joined->number]->has_ended)
		ARRAY_PUSH(node->blockers, nodes[call->joined->number]);
	if (!call->lock)
		return;
	ARRAY_FOREACH(other, search->waits->threads) {
		const struct held_lock *held = *other ? find_held(*other, call->lock) : NULL;

		if (!held || (*other == node && call->event.kind == EVENT_CONDITION_WAIT))
			continue;
		if (held->shared && wants_to_read(call))
			was_being_read |= held->stamp < call->event.stamp;
		else
			ARRAY_PUSH(node->blockers, *other);
	}
	if (was_being_read)
		add_queued_writers(search, node);
}

/* Whether the holder is gone, and will never unlock. One that was killed with its process counts only if it was
 * running, and the waiter lived on: if it was blocked, it may be part of a hang that came first. */
static bool has_abandoned(const struct hang_search *search, const struct wait_thread *holder,
			  const struct wait_thread *waiter)
{
	return holder->has_ended || (is_gone(search, holder) && !holder->call && !is_gone(search, waiter));
}

/* Whether no thread of the process can run again. With `ignores_reapers`, one that waits for a child cannot. */
static bool is_at_standstill(const struct wait_process *process, bool ignores_reapers)
{
	if (process->unstarted || process->has_hidden_threads)
		return false;
	ARRAY_FOREACH(member, process->threads)
		if (!(*member)->has_ended && !(*member)->is_stuck && !(ignores_reapers && (*member)->is_reaping))
			return false;
	return true;
}

/* Whether it is in a wait queue that owes no wakeup, and that no thread is left to signal. */
static bool has_no_waker(const struct hang_search *search, const struct wait_thread *node)
{
	const struct blocking_call *call = node->call;
	const struct wait_process *own = wait_process_of(search->waits, node->thread);

	if (!call->queue || !call->queue->is_counted || call->queue->wakeups || !is_at_standstill(own, false))
		return false;
	if (!call->is_queue_shared)
		return true;

	/* A process that was reaped may have been killed with the waiter, and might else have let it go. */
	MAP_FOREACH(entry, &search->waits->pids) {
		const struct wait_process *other = entry->pointer;

		if ((!other->is_reaped || own->is_reaped) && !is_at_standstill(other, true))
			return false;
	}
	return true;
}

static bool has_stuck_blocker(const struct hang_search *search, const struct wait_thread *node)
{
	return node->call->orphan ||
	       ARRAY_ANY(blocker, node->blockers, (*blocker)->is_stuck || has_abandoned(search, *blocker, node));
}

static void clear_unstuck(const struct hang_search *search)
{
	for (bool changed = true; TAKE(changed, false);) {
		ARRAY_FOREACH(node, search->blocked) {
			if ((*node)->is_stuck && !has_stuck_blocker(search, *node) && !has_no_waker(search, *node)) {
				(*node)->is_stuck = false;
				changed = true;
			}
		}
	}
}

static void add_waiter(struct hang_search *search, struct deadlock *deadlock, struct wait_thread *node)
{
	ARRAY_PUSH(deadlock->waiters, node->waiter);
	node->is_reported = true;
	map_set(&search->explained, node->thread->process, true);
}

/* What keeps such a thread in a wait on a condition is the mutex, whether or not it was signalled. */
static void add_lock_waiter(struct hang_search *search, struct deadlock *deadlock, struct wait_thread *node)
{
	node->waiter.wants = node->lock_name ?: node->waiter.wants;
	add_waiter(search, deadlock, node);
}

static void report_cycle(struct hang_search *search, const struct wait_thread *first)
{
	struct deadlock *deadlock = deadlock_add(search->findings, CERTAINTY_OBSERVED, NULL);

	ARRAY_FOREACH(node, search->stack)
		if (*node == first || deadlock->waiters.count)
			add_lock_waiter(search, deadlock, *node);
	deadlock->is_cycle = deadlock->waiters.count > 1;
	if (!deadlock->is_cycle)
		deadlock->note = "The thread waits for a lock that it holds itself.";
}

static void find_cycles(struct hang_search *search, struct wait_thread *node)
{
	node->search = SEARCH_ON_STACK;
	ARRAY_PUSH(search->stack, node);
	ARRAY_FOREACH(blocker, node->blockers) {
		if ((*blocker)->search == SEARCH_ON_STACK)
			report_cycle(search, *blocker);
		else if ((*blocker)->is_stuck && (*blocker)->search == SEARCH_UNSEEN)
			find_cycles(search, *blocker);
	}
	search->stack.count--;
	node->search = SEARCH_DONE;
}

static void report_abandoned_lock(struct hang_search *search, struct wait_thread *node,
				  const struct orphaned_lock *taker, const char *fate)
{
	struct place place = place_of_path(search->waits->query, taker->path, NULL);
	const char *where = place.file ? xasprintf(" at %s:%u", place.file, place.line) : "";
	const char *note = xasprintf("Thread %u took the lock%s, and %s.", taker->holder->number, where, fate);

	add_lock_waiter(search, deadlock_add(search->findings, CERTAINTY_OBSERVED, note), node);
}

static void find_abandoned_lock(struct hang_search *search, struct wait_thread *node)
{
	if (node->call->orphan) {
		report_abandoned_lock(search, node, node->call->orphan,
				      "held it when this process was forked, so nothing here will release it");
		return;
	}
	ARRAY_FOREACH(blocker, node->blockers)
		ARRAY_FOREACH(hold, (*blocker)->holds)
			if (hold->id == node->call->lock && !node->is_reported && has_abandoned(search, *blocker, node))
				report_abandoned_lock(search, node,
						      &(struct orphaned_lock){ (*blocker)->thread, hold->path },
						      "ended without releasing it");
}

static bool may_handle_signals(const struct code *code)
{
	static const char *const installers[] = { "signal", "sigaction", "sigset", "__sysv_signal" };

	for (size_t i = 0; i < COUNT_OF(installers); i++)
		if (ARRAY_ANY(unit, code->units, LLVMGetNamedFunction((*unit)->module, installers[i])))
			return true;
	return false;
}

static bool shares_a_queue(const struct wait_process *process)
{
	return ARRAY_ANY(member, process->threads, (*member)->is_stuck && (*member)->call->is_queue_shared);
}

/* Processes that wait on shared queues are stuck together. */
static void report_standstill(struct hang_search *search, const struct wait_process *process)
{
	struct deadlock *deadlock = deadlock_add(search->findings, CERTAINTY_POSSIBLE, NULL);
	bool is_shared = shares_a_queue(process), has_semaphore = false;

	ARRAY_FOREACH(node, search->blocked) {
		const struct wait_process *home = wait_process_of(search->waits, (*node)->thread);

		if (!(*node)->is_stuck || (*node)->is_reported ||
		    (home != process && !(is_shared && shares_a_queue(home))))
			continue;
		add_waiter(search, deadlock, *node);
		has_semaphore |= (*node)->call->event.kind == EVENT_SEMAPHORE_WAIT;
	}
	if (is_shared) {
		deadlock->note =
			"No recorded thread is left to wake these. A process that was not recorded still could.";
	} else if (has_semaphore && may_handle_signals(search->waits->query->code)) {
		deadlock->note = "No thread is left to wake these. A signal handler still could.";
	} else {
		deadlock->note = "Every thread of the process waits, so none is left to wake another.";
		deadlock->certainty = CERTAINTY_OBSERVED;
	}
}

void find_hangs(const struct waits *waits, struct deadlock_findings *findings)
{
	struct hang_search search = { findings, waits };

	ARRAY_FOREACH(node, waits->threads) {
		if (*node && (*node)->call) {
			(*node)->is_stuck = true;
			ARRAY_PUSH(search.blocked, *node);
		}
	}
	ARRAY_FOREACH(node, search.blocked)
		find_blockers(&search, *node);
	clear_unstuck(&search);

	ARRAY_FOREACH(node, search.blocked)
		if ((*node)->is_stuck && (*node)->search == SEARCH_UNSEEN)
			find_cycles(&search, *node);
	ARRAY_FOREACH(node, search.blocked)
		if ((*node)->is_stuck && !(*node)->is_reported)
			find_abandoned_lock(&search, *node);

	/* Beside a cycle or an abandoned lock, threads in wait queues are its victims, and not another deadlock. */
	ARRAY_FOREACH(node, search.blocked)
		if ((*node)->is_stuck && !map_get(&search.explained, (*node)->thread->process) &&
		    has_no_waker(&search, *node))
			report_standstill(&search, wait_process_of(waits, (*node)->thread));
}
