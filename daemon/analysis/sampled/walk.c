/*
 * Works out the order from probes that see only a part of each operation.
 *
 * Every doubt is settled towards more order, which may hide a race and cannot invent one. A release is put no later
 * than it can have happened, and an acquire no sooner. A call is seen only as it begins, so it acquires at the
 * task's next operation. Objects are met in mid-use, so each is taken as a semaphore of unknown value: an acquire
 * follows all the releases before it.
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

static uint64_t word_key(enum key_kind kind, const struct operation *operation)
{
	return key_of(kind, operation->seen->location / 8);
}

static void post(struct walk *walk, struct walker *walker, uint64_t key, enum order_kind strength,
		 const struct operation *operation)
{
	const struct event event = { .kind = EVENT_SYSV_POST, .object = key, .operands = { 1 } };

	if (walk->learn && strength == ORDER_SURE) {
		map_set_pointer(&walk->releases, walker->orders[ORDER_SURE]->segment, operation);
		map_set(&walk->keys, walker->orders[ORDER_SURE]->segment, key);
	}
	for (enum order_kind kind = strength; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], walker->orders[kind], &event);
}

static void release(struct walk *walk, struct walker *walker, uint64_t key, enum order_kind strength,
		    const struct operation *operation)
{
	post(walk, walker, key, strength, operation);
	if (operation->window)
		post(walk, walker, key_of(KEY_ANY, 0), strength, operation);
}

static void report_learning(struct walk *walk, struct walker *walker, struct acquisition taken)
{
	const struct vector_clock *clock = &walker->orders[ORDER_SURE]->clock;

	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		segment_id segment = (uint64_t)lane << SEGMENT_TIME_BITS | clock->times[lane];
		const struct operation *released = map_get_pointer(&walk->releases, segment);

		if (released && !clock_covers(&walk->before, segment) && map_get(&walk->keys, segment) == taken.key)
			walk->learn(walk, released, taken.operation, walker,
				    taken.key == key_of(KEY_ANY, 0) ||
					    (taken.key == key_of(KEY_ANY_EXIT, 0) && !taken.operation->previous));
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
			const struct operation *operation)
{
	acquire(walk, walker, (struct acquisition){ key, strength, operation });
}

static void acquire_later(struct walker *walker, uint64_t key, enum order_kind strength,
			  const struct operation *operation)
{
	ARRAY_PUSH(walker->pending, (struct acquisition){ key, strength, operation });
}

/* For a release that no probe sees: `walker` follows all that `other` has done so far. */
static void catch_up(struct walk *walk, struct walker *walker, struct walker *other, enum order_kind strength,
		     const struct operation *operation)
{
	uint64_t key = key_of(KEY_PRESENT, hash_mix(other->task->number, strength));

	if (other == walker)
		return;
	if (other->has_ended) {
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), strength, operation);
		return;
	}
	post(walk, other, key, strength, NULL);
	acquire_now(walk, walker, key, strength, operation);
}

static void apply_to_both(struct walk *walk, struct walker *walker, enum event_kind event, uint64_t object)
{
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], walker->orders[kind],
			    &(struct event){ .kind = event, .object = object });
}

/* The order learns of starts and joins as such, so that short-lived threads share their lanes. */
static void settle(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	if (walker->once && walker->once->stamp != operation->stamp) {
		ARRAY_FOREACH(other, walk->active)
			catch_up(walk, walker, *other, ORDER_SURE, walker->once);
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, walker->once);
		walker->once = NULL;
	}
	if (!walker->pending.count || walker->pending.items->operation->stamp == operation->stamp)
		return;
	ARRAY_FOREACH(taken, walker->pending) {
		acquire(walk, walker, *taken);
		if (taken->operation->seen->kind == SAMPLE_JOIN)
			apply_to_both(walk, walker, EVENT_THREAD_JOIN, taken->operation->seen->location);
	}
	walker->pending.count = 0;
}

static struct walker *walker_of(struct walk *walk, const struct operation *operation)
{
	struct walker *walker = map_get_pointer(&walk->walkers, operation->task->number);
	const struct operation *birth = operation->task->birth;

	if (walker)
		return walker;
	walker = NEW(struct walker);
	walker->task = operation->task;
	map_set_pointer(&walk->walkers, operation->task->number, walker);
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		walker->orders[kind] = order_add_thread(walk->orders[kind], 1, operation->task->tid);
	apply_to_both(walk, walker, EVENT_THREAD_START, (uintptr_t)birth);
	if (birth && walk->learn)
		walk->learn(walk, birth, operation, walker, false);
	return walker;
}

/* A new thread may have the stack of one that has ended. An older one may be coming out of any call. */
static void enter_window(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	const struct operation *birth = operation->task->birth;

	walker->locks.count = 0;
	ARRAY_PUSH(walk->active, walker);
	acquire_now(walk, walker, key_of(birth && birth->window == operation->window ? KEY_ANY_EXIT : KEY_ANY, 0),
		    ORDER_SURE, operation);
}

static bool is_shared(const struct operation *lock)
{
	return lock->seen->kind == SAMPLE_READ_LOCK || lock->seen->kind == SAMPLE_TRY_READ_LOCK;
}

static void forget_lock(struct walker *walker, size_t index)
{
	memmove(walker->locks.items + index, walker->locks.items + index + 1,
		(--walker->locks.count - index) * sizeof(struct operation *));
}

static void lock(struct walker *walker, const struct operation *operation)
{
	acquire_later(walker, key_of(KEY_OBJECT, operation->seen->location), ORDER_SURE, operation);
	if (!is_shared(operation))
		acquire_later(walker, key_of(KEY_READERS, operation->seen->location), ORDER_SURE, operation);
	if (walker->locks.count == LOCKS_MAX)
		forget_lock(walker, 0);
	ARRAY_PUSH(walker->locks, operation);
}

/* A lock that was taken before the window counts as held for writing. */
static void unlock(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	enum key_kind kind = KEY_OBJECT;

	for (size_t i = walker->locks.count; i-- > 0;) {
		if (walker->locks.items[i]->seen->location == operation->seen->location) {
			kind = is_shared(walker->locks.items[i]) ? KEY_READERS : KEY_OBJECT;
			forget_lock(walker, i);
			break;
		}
	}
	release(walk, walker, key_of(kind, operation->seen->location), ORDER_SURE, operation);
}

static void release_atomic(struct walk *walk, struct walker *walker, const struct operation *atomic)
{
	if (atomic->seen->size)
		release(walk, walker, word_key(KEY_WORD, atomic), ORDER_SURE, atomic);
	else
		release(walk, walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, atomic);
	post(walk, walker, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, atomic);
}

/* One that took a lock by an atomic operation may have left it by a plain store that had no probe. */
static void acquire_atomic(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	static const uint8_t zero[SAMPLE_VALUE_MAX];
	const struct sample *seen = operation->seen;
	struct walker *taker = map_get_pointer(&walk->takers, word_key(KEY_WORD, operation));
	bool may_hold = !(seen->flags & SAMPLE_COUNTS) &&
			(!(seen->flags & SAMPLE_HAS_VALUE) || memcmp(seen->value, zero, seen->size) != 0);

	if (!seen->size)
		acquire_later(walker, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, operation);
	acquire_now(walk, walker, key_of(seen->size ? KEY_UNKNOWN_ATOMIC : KEY_ANY_ATOMIC, 0), ORDER_GENEROUS,
		    operation);
	if (!seen->size)
		return;
	acquire_now(walk, walker, word_key(KEY_WORD, operation), ORDER_SURE, operation);
	if (taker)
		catch_up(walk, walker, taker, ORDER_GENEROUS, operation);
	map_set_pointer(&walk->takers, word_key(KEY_WORD, operation), may_hold ? walker : NULL);
}

/* The read of `count++` is not one that waits for a flag. */
static bool is_part_of_update(const struct operation *read)
{
	const struct operation *next = read->next;

	for (int i = 0; i < STATEMENT_STEPS && next && operation_is_access(next); i++, next = next->next)
		if (next->seen->kind == SAMPLE_WRITE && next->seen->location == read->seen->location)
			return operations_share_line(read, next) || (!i && !operation_place(read)->file);
	return false;
}

/* A plain word may be a flag that the source treats as atomic, so its reader may follow its writer. */
static void apply_access(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	bool writes = operation->seen->kind == SAMPLE_WRITE;

	if (operation_is_atomic(operation) && writes) {
		release_atomic(walk, walker, operation);
		if (map_get_pointer(&walk->takers, word_key(KEY_WORD, operation)) == walker)
			map_set(&walk->takers, word_key(KEY_WORD, operation), 0);
	} else if (operation_is_atomic(operation)) {
		acquire_later(walker, word_key(KEY_WORD, operation), ORDER_SURE, operation);
		acquire_later(walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, operation);
	} else if (operation->seen->size <= sizeof(uint64_t) && writes) {
		post(walk, walker, word_key(KEY_FLAG, operation), ORDER_GENEROUS, operation);
	} else if (operation->seen->size <= sizeof(uint64_t) && !is_part_of_update(operation)) {
		acquire_later(walker, word_key(KEY_FLAG, operation), ORDER_GENEROUS, operation);
	}
}

/* No probe sees an initialiser end. A task's first call in a window may have waited for any other task. */
static void apply_once(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	uint64_t key = hash_mix(operation->seen->location, walker->task->number);

	if (!map_get(&walk->onces, key))
		walker->once = operation;
	map_set(&walk->onces, key, 1);
}

static uint64_t thread_key(const struct operation *operation)
{
	return key_of(KEY_THREAD, operation->seen->location);
}

static void apply_exit(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	release(walk, walker, thread_key(operation), ORDER_SURE, operation);
	post(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, operation);
	apply_to_both(walk, walker, EVENT_THREAD_END, operation->seen->location);
	for (size_t i = 0; i < walk->active.count; i++)
		if (walk->active.items[i] == walker)
			walk->active.items[i] = ARRAY_POP(walk->active);
	walker->has_ended = true;
}

/* What has been acquired by the time of the operation itself. */
static void apply_before(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	switch (operation->seen->kind) {
	case SAMPLE_ATOMIC:
		acquire_atomic(walk, walker, operation);
		break;
	case SAMPLE_FUTEX_WAIT:
		acquire_now(walk, walker, word_key(KEY_WORD, operation), ORDER_SURE, operation);
		break;
	case SAMPLE_RECEIVE:
	case SAMPLE_READY:
		if (operation->seen->address)
			acquire_now(walk, walker, key_of(KEY_PIPE, operation->seen->address), ORDER_SURE, operation);
		else
			acquire_now(walk, walker, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_REAP:
		acquire_now(walk, walker, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, operation);
		break;
	default:
		break;
	}
}

static void apply_after(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	uint64_t object = key_of(KEY_OBJECT, operation->seen->location);

	switch (operation->seen->kind) {
	case SAMPLE_READ ... SAMPLE_WRITE:
		apply_access(walk, walker, operation);
		break;
	case SAMPLE_ATOMIC:
		release_atomic(walk, walker, operation);
		break;
	case SAMPLE_LOCK ... SAMPLE_TRY_READ_LOCK:
		lock(walker, operation);
		break;
	case SAMPLE_UNLOCK:
		unlock(walk, walker, operation);
		break;
	case SAMPLE_CONDITION_SIGNAL:
	case SAMPLE_SEMAPHORE_POST:
		release(walk, walker, object, ORDER_SURE, operation);
		break;
	case SAMPLE_BARRIER:
		release(walk, walker, object, ORDER_SURE, operation);
		/* fall through */
	case SAMPLE_CONDITION_WAIT:
	case SAMPLE_SEMAPHORE_WAIT:
		acquire_later(walker, object, ORDER_SURE, operation);
		break;
	case SAMPLE_ONCE:
		apply_once(walk, walker, operation);
		break;
	case SAMPLE_JOIN:
		acquire_later(walker, thread_key(operation), ORDER_SURE, operation);
		break;
	case SAMPLE_EXIT:
		apply_exit(walk, walker, operation);
		break;
	case SAMPLE_SEND:
		if (operation->seen->address)
			release(walk, walker, key_of(KEY_PIPE, operation->seen->address), ORDER_SURE, operation);
		release(walk, walker, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_RESUME: /* the handler's operations were taken for the end of the call that it interrupted */
		acquire_later(walker, key_of(KEY_ANY, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_FUTEX_WAKE:
		release(walk, walker, word_key(KEY_WORD, operation), ORDER_SURE, operation);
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

static void apply_kernel(struct walk *walk, struct walker *walker, const struct operation *operation, bool is_after)
{
	const struct kernel_event *event = operation->kernel;
	int64_t change = (int64_t)event->operands[1];
	uint64_t semaphore = event->object << 16 | event->operands[0];

	if (event->kind == PROBE_CLONE && is_after) {
		apply_to_both(walk, walker, EVENT_THREAD_CREATE, (uintptr_t)operation);
	} else if (event->kind == PROBE_SEMOP && !event->result) {
		if (!is_after && change <= 0)
			acquire_now(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
		if (!is_after && !change)
			acquire_now(walk, walker, key_of(KEY_SYSV_TAKEN, semaphore), ORDER_SURE, operation);
		if (is_after && change > 0)
			release(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
	} else if (event->kind == PROBE_SEMCTL && is_after) {
		release(walk, walker, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
	} else if (event->kind == PROBE_FUTEX && walk->takes_all_futexes && !operation->window &&
		   kernel_event_hands_over(event)) {
		if (!is_after && futex_command_waits(event->operands[0]))
			acquire_now(walk, walker, futex_key(event), ORDER_SURE, operation);
		if (is_after && !futex_command_waits(event->operands[0]))
			release(walk, walker, futex_key(event), ORDER_SURE, operation);
	}
}

/*
 * An operation that is seen only after it has released may have done so straight after the operation before. That holds
 * too for one that the end of the window hid.
 */
static void release_early(struct walk *walk, struct walker *walker, const struct operation *operation)
{
	const struct operation *next = operation->next;

	/* That is how an initialiser ends, which a task may have waited for since before the window. */
	if (operation->precedes_wake)
		post(walk, walker, key_of(KEY_ANY, 0), ORDER_SURE, operation);
	if (!next)
		post(walk, walker, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, operation);
	else if (next->seen && next->seen->kind == SAMPLE_ATOMIC)
		release_atomic(walk, walker, next);
	else if (next->kernel && next->kernel->kind == PROBE_SEMOP && (int64_t)next->kernel->operands[1] < 0)
		release(walk, walker, key_of(KEY_SYSV_TAKEN, next->kernel->object << 16 | next->kernel->operands[0]),
			ORDER_SURE, next);
}

static void take_step(struct walk *walk, const struct operation *operation)
{
	struct walker *walker = walker_of(walk, operation);
	bool is_in_chain = operation->window && operation_is_chained(operation);

	if (is_in_chain && !operation->previous)
		enter_window(walk, walker, operation);
	if (is_in_chain)
		settle(walk, walker, operation);
	if (operation->seen)
		apply_before(walk, walker, operation);
	else
		apply_kernel(walk, walker, operation, false);
	walk->visit(walk, operation, walker);
	if (operation->seen)
		apply_after(walk, walker, operation);
	else
		apply_kernel(walk, walker, operation, true);
	if (is_in_chain && !walker->has_ended)
		release_early(walk, walker, operation);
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
	ARRAY_FOREACH(operation, survey.operations) {
		query_progress(survey.query, "ordering the observations", operation - survey.operations.items,
			       survey.operations.count);
		if (TAKE(window, operation->window) != operation->window)
			leave_window(walk);
		if (operation->task)
			take_step(walk, operation);
		else
			walk->visit(walk, operation, NULL);
	}
}
