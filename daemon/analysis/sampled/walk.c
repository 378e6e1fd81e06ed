/*
 * Works out the order from probes that see only a part of each operation.
 *
 * Every doubt is settled towards more order, which may hide a race and cannot invent one. A release is put no later
 * than it can have happened, and an acquire no sooner. A call is seen only as it begins, so it acquires at the
 * task's next step. Objects are met in mid-use, so each is taken as a semaphore of unknown value: an acquire follows
 * all the releases before it.
 */
#include "daemon/analysis/sampled/walk.h"

#define LOCKS_MAX 64
#define STATEMENT_STEPS 4

enum key_kind {
	KEY_OBJECT = 1,
	KEY_READERS,
	KEY_WORD,
	KEY_FLAG,
	KEY_PIPE,
	KEY_THREAD,
	KEY_SYSV,
	KEY_SYSV_TAKEN,
	KEY_FUTEX,
	KEY_PRESENT, /* all that a task has done so far */

	/* There is one of each of these. */
	KEY_ANY,
	KEY_ANY_ATOMIC,
	KEY_UNKNOWN_ATOMIC,
	KEY_ANY_EXIT,
	KEY_CHANNELS,
};

static uint64_t key_of(enum key_kind kind, uint64_t object)
{
	return hash_mix(hash_mix(0, kind), object);
}

static uint64_t word_key(enum key_kind kind, const struct step *step)
{
	return key_of(kind, step->seen->location / 8);
}

static void post(struct walk *walk, struct walker *walker, uint64_t key, enum order_kind strength,
		 const struct step *step)
{
	const struct event event = { .kind = EVENT_SYSV_POST, .object = key, .operands = { 1 } };

	if (walk->learn && strength == ORDER_SURE) {
		map_set_pointer(&walk->releases, walker->orders[ORDER_SURE]->segment, step);
		map_set(&walk->keys, walker->orders[ORDER_SURE]->segment, key);
	}
	for (enum order_kind kind = strength; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], walker->orders[kind], &event);
}

static void release(struct walk *walk, struct walker *walker, uint64_t key, enum order_kind strength,
		    const struct step *step)
{
	post(walk, walker, key, strength, step);
	if (step->window)
		post(walk, walker, key_of(KEY_ANY, 0), strength, step);
}

static void report_learning(struct walk *walk, struct walker *walker, struct acquisition taken)
{
	const struct vector_clock *clock = &walker->orders[ORDER_SURE]->clock;

	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		segment_id segment = (uint64_t)lane << SEGMENT_TIME_BITS | clock->times[lane];
		const struct step *released = map_get_pointer(&walk->releases, segment);

		if (released && !clock_covers(&walk->before, segment) && map_get(&walk->keys, segment) == taken.key)
			walk->learn(walk, released, taken.step, walker,
				    taken.key == key_of(KEY_ANY, 0) ||
					    (taken.key == key_of(KEY_ANY_EXIT, 0) && !taken.step->previous));
	}
}

static void acquire(struct walk *walk, struct walker *walker, struct acquisition taken)
{
	const struct event event = { .kind = EVENT_SYSV_TAKE, .object = taken.key, .operands = { 1 } };

	if (walk->learn)
		clock_copy(&walk->before, &walker->orders[ORDER_SURE]->clock);
	for (enum order_kind kind = taken.strength; kind < ORDER_KINDS; kind++)
		if (order_apply(walk->orders[kind], walker->orders[kind], &event) && kind == ORDER_SURE && walk->learn)
			report_learning(walk, walker, taken);
}

static void acquire_now(struct walk *walk, struct walker *walker, uint64_t key, enum order_kind strength,
			const struct step *step)
{
	acquire(walk, walker, (struct acquisition){ key, strength, step });
}

static void acquire_later(struct walker *walker, uint64_t key, enum order_kind strength, const struct step *step)
{
	ARRAY_PUSH(walker->pending, (struct acquisition){ key, strength, step });
}

/* For a release that no probe sees: `walker` follows all that `other` has done so far. */
static void catch_up(struct walk *walk, struct walker *walker, struct walker *other, enum order_kind strength,
		     const struct step *step)
{
	uint64_t key = key_of(KEY_PRESENT, hash_mix(other->task->number, strength));

	if (other == walker)
		return;
	if (other->has_ended) {
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), strength, step);
		return;
	}
	post(walk, other, key, strength, NULL);
	acquire_now(walk, walker, key, strength, step);
}

static void apply_to_both(struct walk *walk, struct walker *walker, enum event_kind event, uint64_t object)
{
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], walker->orders[kind],
			    &(struct event){ .kind = event, .object = object });
}

/* The order learns of starts and joins as such, so that short-lived threads share their lanes. */
static void settle(struct walk *walk, struct walker *walker, const struct step *step)
{
	if (walker->once && walker->once->stamp != step->stamp) {
		ARRAY_FOREACH(other, walk->active)
			catch_up(walk, walker, *other, ORDER_SURE, walker->once);
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, walker->once);
		walker->once = NULL;
	}
	if (!walker->pending.count || walker->pending.items->step->stamp == step->stamp)
		return;
	ARRAY_FOREACH(taken, walker->pending) {
		acquire(walk, walker, *taken);
		if (taken->step->seen->kind == SAMPLE_JOIN)
			apply_to_both(walk, walker, EVENT_THREAD_JOIN, taken->step->seen->location);
	}
	walker->pending.count = 0;
}

static struct walker *walker_of(struct walk *walk, const struct step *step)
{
	struct walker *walker = map_get_pointer(&walk->walkers, step->task->number);
	const struct step *birth = step->task->birth;

	if (walker)
		return walker;
	walker = NEW(struct walker);
	walker->task = step->task;
	map_set_pointer(&walk->walkers, step->task->number, walker);
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		walker->orders[kind] = order_add_thread(walk->orders[kind], 1, step->task->tid);
	apply_to_both(walk, walker, EVENT_THREAD_START, (uintptr_t)birth);
	if (birth && walk->learn)
		walk->learn(walk, birth, step, walker, false);
	return walker;
}

/* A new thread may have the stack of one that has ended. An older one may be coming out of any call. */
static void enter_window(struct walk *walk, struct walker *walker, const struct step *step)
{
	const struct step *birth = step->task->birth;

	walker->locks.count = 0;
	ARRAY_PUSH(walk->active, walker);
	acquire_now(walk, walker, key_of(birth && birth->window == step->window ? KEY_ANY_EXIT : KEY_ANY, 0),
		    ORDER_SURE, step);
}

static bool is_shared(const struct step *lock)
{
	return lock->seen->kind == SAMPLE_READ_LOCK || lock->seen->kind == SAMPLE_TRY_READ_LOCK;
}

static void forget_lock(struct walker *walker, size_t index)
{
	memmove(walker->locks.items + index, walker->locks.items + index + 1,
		(--walker->locks.count - index) * sizeof(struct step *));
}

static void lock(struct walker *walker, const struct step *step)
{
	acquire_later(walker, key_of(KEY_OBJECT, step->seen->location), ORDER_SURE, step);
	if (!is_shared(step))
		acquire_later(walker, key_of(KEY_READERS, step->seen->location), ORDER_SURE, step);
	if (walker->locks.count == LOCKS_MAX)
		forget_lock(walker, 0);
	ARRAY_PUSH(walker->locks, step);
}

/* A lock that was taken before the window counts as held for writing. */
static void unlock(struct walk *walk, struct walker *walker, const struct step *step)
{
	enum key_kind kind = KEY_OBJECT;

	for (size_t i = walker->locks.count; i-- > 0;) {
		if (walker->locks.items[i]->seen->location == step->seen->location) {
			kind = is_shared(walker->locks.items[i]) ? KEY_READERS : KEY_OBJECT;
			forget_lock(walker, i);
			break;
		}
	}
	release(walk, walker, key_of(kind, step->seen->location), ORDER_SURE, step);
}

static void release_atomic(struct walk *walk, struct walker *walker, const struct step *atomic)
{
	if (atomic->seen->size)
		release(walk, walker, word_key(KEY_WORD, atomic), ORDER_SURE, atomic);
	else
		release(walk, walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, atomic);
	post(walk, walker, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, atomic);
}

/* One that took a lock by an atomic operation may have left it by a plain store that had no probe. */
static void acquire_atomic(struct walk *walk, struct walker *walker, const struct step *step)
{
	static const uint8_t zero[SAMPLE_VALUE_MAX];
	const struct sample *seen = step->seen;
	struct walker *taker = map_get_pointer(&walk->takers, word_key(KEY_WORD, step));
	bool may_hold = !(seen->flags & SAMPLE_COUNTS) &&
			(!(seen->flags & SAMPLE_HAS_VALUE) || memcmp(seen->value, zero, seen->size) != 0);

	if (!seen->size)
		acquire_later(walker, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, step);
	acquire_now(walk, walker, key_of(seen->size ? KEY_UNKNOWN_ATOMIC : KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, step);
	if (!seen->size)
		return;
	acquire_now(walk, walker, word_key(KEY_WORD, step), ORDER_SURE, step);
	if (taker)
		catch_up(walk, walker, taker, ORDER_GENEROUS, step);
	map_set_pointer(&walk->takers, word_key(KEY_WORD, step), may_hold ? walker : NULL);
}

/* The read of `count++` is not one that waits for a flag. */
static bool is_part_of_update(const struct step *read)
{
	const struct step *next = read->next;

	for (int i = 0; i < STATEMENT_STEPS && next && step_is_access(next); i++, next = next->next)
		if (next->seen->kind == SAMPLE_WRITE && next->seen->location == read->seen->location)
			return steps_share_line(read, next) || (!i && !step_place(read)->file);
	return false;
}

/* A plain word may be a flag that the source treats as atomic, so its reader may follow its writer. */
static void apply_access(struct walk *walk, struct walker *walker, const struct step *step)
{
	bool writes = step->seen->kind == SAMPLE_WRITE;

	if (step_is_atomic(step) && writes) {
		release_atomic(walk, walker, step);
		if (map_get_pointer(&walk->takers, word_key(KEY_WORD, step)) == walker)
			map_set(&walk->takers, word_key(KEY_WORD, step), 0);
	} else if (step_is_atomic(step)) {
		acquire_later(walker, word_key(KEY_WORD, step), ORDER_SURE, step);
		acquire_later(walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, step);
	} else if (step->seen->size <= sizeof(uint64_t) && writes) {
		post(walk, walker, word_key(KEY_FLAG, step), ORDER_GENEROUS, step);
	} else if (step->seen->size <= sizeof(uint64_t) && !is_part_of_update(step)) {
		acquire_later(walker, word_key(KEY_FLAG, step), ORDER_GENEROUS, step);
	}
}

/* No probe sees an initialiser end. A task's first call in a window may have waited for any other task. */
static void apply_once(struct walk *walk, struct walker *walker, const struct step *step)
{
	uint64_t key = hash_mix(step->seen->location, walker->task->number);

	if (!map_get(&walk->onces, key))
		walker->once = step;
	map_set(&walk->onces, key, 1);
}

static uint64_t thread_key(const struct step *step)
{
	return key_of(KEY_THREAD, step->seen->location);
}

static void apply_exit(struct walk *walk, struct walker *walker, const struct step *step)
{
	release(walk, walker, thread_key(step), ORDER_SURE, step);
	post(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, step);
	apply_to_both(walk, walker, EVENT_THREAD_END, step->seen->location);
	for (size_t i = 0; i < walk->active.count; i++)
		if (walk->active.items[i] == walker)
			walk->active.items[i] = ARRAY_POP(walk->active);
	walker->has_ended = true;
}

/* What has been acquired by the time of the step itself. */
static void apply_before(struct walk *walk, struct walker *walker, const struct step *step)
{
	switch (step->seen->kind) {
	case SAMPLE_ATOMIC:
		acquire_atomic(walk, walker, step);
		break;
	case SAMPLE_FUTEX_WAIT:
		acquire_now(walk, walker, word_key(KEY_WORD, step), ORDER_SURE, step);
		break;
	case SAMPLE_RECEIVE:
	case SAMPLE_READY:
		if (step->seen->address)
			acquire_now(walk, walker, key_of(KEY_PIPE, step->seen->address), ORDER_SURE, step);
		else
			acquire_now(walk, walker, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, step);
		break;
	case SAMPLE_REAP:
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, step);
		break;
	default:
		break;
	}
}

static void apply_after(struct walk *walk, struct walker *walker, const struct step *step)
{
	uint64_t object = key_of(KEY_OBJECT, step->seen->location);

	switch (step->seen->kind) {
	case SAMPLE_READ ... SAMPLE_WRITE:
		apply_access(walk, walker, step);
		break;
	case SAMPLE_ATOMIC:
		release_atomic(walk, walker, step);
		break;
	case SAMPLE_LOCK ... SAMPLE_TRY_READ_LOCK:
		lock(walker, step);
		break;
	case SAMPLE_UNLOCK:
		unlock(walk, walker, step);
		break;
	case SAMPLE_CONDITION_SIGNAL:
	case SAMPLE_SEMAPHORE_POST:
		release(walk, walker, object, ORDER_SURE, step);
		break;
	case SAMPLE_BARRIER:
		release(walk, walker, object, ORDER_SURE, step);
		/* fall through */
	case SAMPLE_CONDITION_WAIT:
	case SAMPLE_SEMAPHORE_WAIT:
		acquire_later(walker, object, ORDER_SURE, step);
		break;
	case SAMPLE_ONCE:
		apply_once(walk, walker, step);
		break;
	case SAMPLE_JOIN:
		acquire_later(walker, thread_key(step), ORDER_SURE, step);
		break;
	case SAMPLE_EXIT:
		apply_exit(walk, walker, step);
		break;
	case SAMPLE_SEND:
		if (step->seen->address)
			release(walk, walker, key_of(KEY_PIPE, step->seen->address), ORDER_SURE, step);
		release(walk, walker, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, step);
		break;
	case SAMPLE_RESUME: /* the handler's steps were taken for the end of the call that it interrupted */
		acquire_later(walker, key_of(KEY_ANY, 0), ORDER_GENEROUS, step);
		break;
	case SAMPLE_FUTEX_WAKE:
		release(walk, walker, word_key(KEY_WORD, step), ORDER_SURE, step);
		break;
	default:
		break;
	}
}

static uint64_t futex_key(const struct kernel_event *call)
{
	bool has_key = call->operands[2] && !futex_command_has_second_address(call->operands[0]);

	return key_of(KEY_FUTEX, has_key ? call->operands[2] : hash_mix(call->pid, call->object));
}

static void apply_kernel(struct walk *walk, struct walker *walker, const struct step *step, bool is_after)
{
	const struct kernel_event *event = step->kernel;
	int64_t change = (int64_t)event->operands[1];
	uint64_t semaphore = event->object << 16 | event->operands[0];

	if (event->kind == PROBE_CLONE && is_after) {
		apply_to_both(walk, walker, EVENT_THREAD_CREATE, (uintptr_t)step);
	} else if (event->kind == PROBE_SEMOP && !event->result) {
		if (!is_after && change <= 0)
			acquire_now(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, step);
		if (!is_after && !change)
			acquire_now(walk, walker, key_of(KEY_SYSV_TAKEN, semaphore), ORDER_SURE, step);
		if (is_after && change > 0)
			release(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, step);
	} else if (event->kind == PROBE_SEMCTL && is_after) {
		release(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, step);
	} else if (event->kind == PROBE_FUTEX && walk->takes_all_futexes && !step->window &&
		   kernel_event_hands_over(event)) {
		if (!is_after && futex_command_waits(event->operands[0]))
			acquire_now(walk, walker, futex_key(event), ORDER_SURE, step);
		if (is_after && !futex_command_waits(event->operands[0]))
			release(walk, walker, futex_key(event), ORDER_SURE, step);
	}
}

/*
 * An operation that is seen only after it has released may have done so straight after the step before. That holds
 * too for one that the end of the window hid.
 */
static void release_early(struct walk *walk, struct walker *walker, const struct step *step)
{
	const struct step *next = step->next;

	/* That is how an initialiser ends, which a task may have waited for since before the window. */
	if (step->precedes_wake)
		post(walk, walker, key_of(KEY_ANY, 0), ORDER_SURE, step);
	if (!next)
		post(walk, walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, step);
	else if (next->seen && next->seen->kind == SAMPLE_ATOMIC)
		release_atomic(walk, walker, next);
	else if (next->kernel && next->kernel->kind == PROBE_SEMOP && (int64_t)next->kernel->operands[1] < 0)
		release(walk, walker, key_of(KEY_SYSV_TAKEN, next->kernel->object << 16 | next->kernel->operands[0]),
			ORDER_SURE, next);
}

static void take_step(struct walk *walk, const struct step *step)
{
	struct walker *walker = walker_of(walk, step);
	bool is_in_chain = step->window && step_is_chained(step);

	if (is_in_chain && !step->previous)
		enter_window(walk, walker, step);
	if (is_in_chain)
		settle(walk, walker, step);
	if (step->seen)
		apply_before(walk, walker, step);
	else
		apply_kernel(walk, walker, step, false);
	walk->visit(walk, step, walker);
	if (step->seen)
		apply_after(walk, walker, step);
	else
		apply_kernel(walk, walker, step, true);
	if (is_in_chain && !walker->has_ended)
		release_early(walk, walker, step);
}

static void leave_window(struct walk *walk)
{
	ARRAY_FOREACH(walker, walk->active) {
		(*walker)->pending.count = 0;
		(*walker)->once = NULL;
	}
	walk->active.count = 0;
	map_clear(&walk->onces);
	map_clear(&walk->takers);
}

void walk_steps(struct walk *walk)
{
	const struct sampled_window *window = NULL;

	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		walk->orders[kind] = order_new();
	ARRAY_FOREACH(step, survey.steps) {
		query_progress(survey.query, "ordering the observations", step - survey.steps.items,
			       survey.steps.count);
		if (TAKE(window, step->window) != step->window)
			leave_window(walk);
		if (step->task)
			take_step(walk, step);
		else
			walk->visit(walk, step, NULL);
	}
}
