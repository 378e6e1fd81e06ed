/*
 * Finds the threads that were blocked for good when the run ended.
 *
 * A lock or a join needs each of its blockers to move, and a gate needs any thread that can reach it. All waiters are
 * taken to be stuck at first, and those that something could free are struck off until none is.
 */
#include <llvm-c/Core.h>

#include "daemon/analysis/deadlocks/findings.h"

typedef ARRAY(struct sleeper *) sleeper_list;

struct hang {
	struct findings *findings;
	const struct waits *waits;
	sleeper_list all, blocked, trail;
	struct map explained; /* the households in which a cause has been reported */
};

static bool is_gone(const struct hang *hang, const struct sleeper *sleeper)
{
	return sleeper->has_ended || household_of(hang->waits, sleeper->thread)->is_reaped;
}

static const struct held_lock *find_held(const struct sleeper *sleeper, uint64_t id)
{
	const struct order_thread *thread = sleeper->thread->order;

	for (size_t i = 0; i < thread->lock_count; i++)
		if (thread->locks[i].id == id)
			return &thread->locks[i];
	return NULL;
}

static bool wants_to_read(const struct blockage *blockage)
{
	return blockage->event.kind == EVENT_RWLOCK_WAIT && blockage->event.operands[0] & LOCK_SHARED;
}

/* A reader that had to wait while others were reading has met a lock that lets writers go first. */
static void add_queued_writers(const struct hang *hang, struct sleeper *reader)
{
	ARRAY_FOREACH(other, hang->blocked)
		if ((*other)->blockage->lock == reader->blockage->lock && !wants_to_read((*other)->blockage))
			ARRAY_PUSH(reader->blockers, *other);
}

static void find_blockers(const struct hang *hang, struct sleeper *sleeper)
{
	const struct blockage *blockage = sleeper->blockage;
	bool was_being_read = false;

	if (blockage->joined && !((struct sleeper *)blockage->joined->data)->has_ended)
		ARRAY_PUSH(sleeper->blockers, blockage->joined->data);
	if (!blockage->lock)
		return;
	ARRAY_FOREACH(other, hang->all) {
		const struct held_lock *held = find_held(*other, blockage->lock);

		if (!held || (*other == sleeper && blockage->event.kind == EVENT_CONDITION_WAIT))
			continue;
		if (held->shared && wants_to_read(blockage))
			was_being_read |= held->stamp < blockage->event.stamp;
		else
			ARRAY_PUSH(sleeper->blockers, *other);
	}
	if (was_being_read)
		add_queued_writers(hang, sleeper);
}

/* A thread that died with its process waits no more, but its own process may have hung before that. */
static bool has_abandoned(const struct hang *hang, const struct sleeper *holder, const struct sleeper *waiter)
{
	return holder->has_ended || (is_gone(hang, holder) && !holder->blockage && !is_gone(hang, waiter));
}

static bool is_still(const struct household *household, bool ignores_reapers)
{
	if (household->unborn || household->has_hidden_threads)
		return false;
	ARRAY_FOREACH(member, household->sleepers)
		if (!(*member)->has_ended && !(*member)->is_stuck && !(ignores_reapers && (*member)->is_reaping))
			return false;
	return true;
}

static bool is_shut_in(const struct hang *hang, const struct sleeper *sleeper)
{
	const struct blockage *blockage = sleeper->blockage;
	const struct household *own = household_of(hang->waits, sleeper->thread);

	if (!blockage->gate || !blockage->gate->is_counted || blockage->gate->passes || !is_still(own, false))
		return false;
	if (!blockage->is_gate_shared)
		return true;

	/* A process that was reaped may have been killed with the waiter, and might else have let it go. */
	MAP_FOREACH(entry, &hang->waits->pids) {
		const struct household *other = entry->pointer;

		if ((!other->is_reaped || own->is_reaped) && !is_still(other, true))
			return false;
	}
	return true;
}

static bool is_held_up(const struct hang *hang, const struct sleeper *sleeper)
{
	ARRAY_FOREACH(blocker, sleeper->blockers)
		if ((*blocker)->is_stuck || has_abandoned(hang, *blocker, sleeper))
			return true;
	return sleeper->blockage->orphan;
}

static void strike_off(const struct hang *hang)
{
	for (bool changed = true; TAKE(changed, false);) {
		ARRAY_FOREACH(sleeper, hang->blocked) {
			if ((*sleeper)->is_stuck && !is_held_up(hang, *sleeper) && !is_shut_in(hang, *sleeper)) {
				(*sleeper)->is_stuck = false;
				changed = true;
			}
		}
	}
}

static void add_waiter(struct hang *hang, Ppd__Deadlock *deadlock, struct sleeper *sleeper)
{
	APPEND(deadlock, threads, sleeper->waiter);
	sleeper->is_reported = true;
	map_set(&hang->explained, sleeper->thread->process, true);
}

/* What keeps such a thread in a wait on a condition is the mutex, whether or not it was signalled. */
static void add_lock_waiter(struct hang *hang, Ppd__Deadlock *deadlock, struct sleeper *sleeper)
{
	sleeper->waiter->wants = sleeper->lock_name ?: sleeper->waiter->wants;
	add_waiter(hang, deadlock, sleeper);
}

static void report_cycle(struct hang *hang, const struct sleeper *first)
{
	Ppd__Deadlock *deadlock = findings_add(hang->findings, PPD__RACE__CERTAINTY__OBSERVED);
	path_list *paths = ARRAY_PUSH(hang->findings->cycles, (path_list){ 0 });

	ARRAY_FOREACH(sleeper, hang->trail) {
		if (*sleeper != first && !paths->count)
			continue;
		add_lock_waiter(hang, deadlock, *sleeper);
		ARRAY_PUSH(*paths, (*sleeper)->blockage->path);
	}
	if (paths->count == 1) {
		deadlock->note = "The thread waits for a lock that it holds itself.";
		ARRAY_FREE(*paths); /* it says nothing of the order of locks at that call */
		hang->findings->cycles.count--;
	}
}

static void find_cycles(struct hang *hang, struct sleeper *sleeper)
{
	sleeper->search = ON_TRAIL;
	ARRAY_PUSH(hang->trail, sleeper);
	ARRAY_FOREACH(blocker, sleeper->blockers) {
		if ((*blocker)->search == ON_TRAIL)
			report_cycle(hang, *blocker);
		else if ((*blocker)->is_stuck && (*blocker)->search == UNSEEN)
			find_cycles(hang, *blocker);
	}
	hang->trail.count--;
	sleeper->search = EXPLORED;
}

static void report_lost_lock(struct hang *hang, struct sleeper *sleeper, const struct orphan *taker, const char *fate)
{
	Ppd__Deadlock *deadlock = findings_add(hang->findings, PPD__RACE__CERTAINTY__OBSERVED);
	const Ppd__Place *place = describe_path(taker->path, NULL);
	_cleanup_free_ char *where = place->file ? xasprintf(" at %s:%u", place->file, place->line) : xstrdup("");

	add_lock_waiter(hang, deadlock, sleeper);
	deadlock->note = xasprintf("Thread %u took the lock%s, and %s.", taker->holder->number, where, fate);
}

static void find_lost_lock(struct hang *hang, struct sleeper *sleeper)
{
	if (sleeper->blockage->orphan) {
		report_lost_lock(hang, sleeper, sleeper->blockage->orphan,
				 "held it when this process was forked, so nothing here will release it");
		return;
	}
	ARRAY_FOREACH(blocker, sleeper->blockers)
		ARRAY_FOREACH(hold, (*blocker)->holds)
			if (hold->id == sleeper->blockage->lock && !sleeper->is_reported &&
			    has_abandoned(hang, *blocker, sleeper))
				report_lost_lock(hang, sleeper, &(struct orphan){ (*blocker)->thread, hold->path },
						 "ended without releasing it");
}

static bool may_handle_signals(void)
{
	static const char *const installers[] = { "signal", "sigaction", "sigset", "__sysv_signal" };

	ARRAY_FOREACH(unit, inquiry.code->units)
		for (size_t i = 0; i < COUNT_OF(installers); i++)
			if (LLVMGetNamedFunction((*unit)->module, installers[i]))
				return true;
	return false;
}

static bool shares_a_gate(const struct household *household)
{
	ARRAY_FOREACH(member, household->sleepers)
		if ((*member)->is_stuck && (*member)->blockage->is_gate_shared)
			return true;
	return false;
}

/* Processes that wait on shared gates are stuck together. */
static void report_standstill(struct hang *hang, const struct household *household)
{
	Ppd__Deadlock *deadlock = findings_add(hang->findings, PPD__RACE__CERTAINTY__POSSIBLE);
	bool is_shared = shares_a_gate(household), has_semaphore = false;

	ARRAY_FOREACH(sleeper, hang->blocked) {
		const struct household *home = household_of(hang->waits, (*sleeper)->thread);

		if (!(*sleeper)->is_stuck || (*sleeper)->is_reported ||
		    (home != household && !(is_shared && shares_a_gate(home))))
			continue;
		add_waiter(hang, deadlock, *sleeper);
		has_semaphore |= (*sleeper)->blockage->event.kind == EVENT_SEMAPHORE_WAIT;
	}
	if (is_shared) {
		deadlock->note =
			"No recorded thread is left to wake these. A process that was not recorded still could.";
	} else if (has_semaphore && may_handle_signals()) {
		deadlock->note = "No thread is left to wake these. A signal handler still could.";
	} else {
		deadlock->note = "Every thread of the process waits, so none is left to wake another.";
		deadlock->certainty = PPD__RACE__CERTAINTY__OBSERVED;
	}
}

static void list_sleepers(struct hang *hang)
{
	ARRAY_FOREACH(thread, inquiry.run.threads) {
		struct sleeper *sleeper = (*thread)->data;

		if (!sleeper)
			continue;
		ARRAY_PUSH(hang->all, sleeper);
		sleeper->is_stuck = sleeper->blockage;
		if (sleeper->blockage)
			ARRAY_PUSH(hang->blocked, sleeper);
	}
}

void find_hangs(struct findings *findings, const struct waits *waits)
{
	struct hang hang = { findings, waits };

	list_sleepers(&hang);
	ARRAY_FOREACH(sleeper, hang.blocked)
		find_blockers(&hang, *sleeper);
	strike_off(&hang);

	ARRAY_FOREACH(sleeper, hang.blocked)
		if ((*sleeper)->is_stuck && (*sleeper)->search == UNSEEN)
			find_cycles(&hang, *sleeper);
	ARRAY_FOREACH(sleeper, hang.blocked)
		if ((*sleeper)->is_stuck && !(*sleeper)->is_reported)
			find_lost_lock(&hang, *sleeper);

	/* Beside a cycle or a lost lock, threads that wait at gates are its victims, and not another deadlock. */
	ARRAY_FOREACH(sleeper, hang.blocked)
		if ((*sleeper)->is_stuck && !map_get(&hang.explained, (*sleeper)->thread->process) &&
		    is_shut_in(&hang, *sleeper))
			report_standstill(&hang, household_of(waits, (*sleeper)->thread));

	ARRAY_FREE(hang.all);
	ARRAY_FREE(hang.blocked);
	ARRAY_FREE(hang.trail);
	map_clear(&hang.explained);
}
