/*
 * Works out the order from probes that see only a part of each operation.
 *
 * Whatever is uncertain is decided towards more order, which may hide a race and cannot invent one. A release is put no
 * later than it can have happened, and an acquire no sooner. A call is seen only as it begins, so it acquires at the
 * thread's next operation. Objects are met in mid-use, so each is taken as a semaphore of unknown value: an acquire
 * follows all the releases before it.
 */
#include "daemon/analysis/sampled/walk.h"

#define LOCKS_MAX 64
#define UPDATE_ACCESSES_MAX 4 /* how far the write of `count++` may be from its read */

/* A key stands for something that is released and acquired. It is a hash of one of these kinds and an object. */
enum key_kind {
	KEY_OBJECT = 1, /* a lock, condition, semaphore or barrier */
	KEY_READERS,	/* a read-write lock, as its readers release it */
	KEY_WORD,	/* an atomic or a futex */
	KEY_FLAG,	/* a plain word, which may serve as a flag */
	KEY_PIPE,
	KEY_THREAD,	/* a thread's end */
	KEY_SYSV,	/* a System V semaphore, as it is raised */
	KEY_SYSV_TAKEN, /* the same as it is lowered, which a wait for zero follows */
	KEY_FUTEX,
	KEY_PRESENT, /* all that a thread has done so far */

	/* There is one of each of these. */
	KEY_ANY, /* every release in a window */
	KEY_ANY_ATOMIC,
	KEY_UNKNOWN_ATOMIC, /* the atomic operations whose address was not seen */
	KEY_ANY_EXIT,
	KEY_CHANNELS, /* every send, for a receive from something that was not identified */
};

static uint64_t key_of(enum key_kind kind, uint64_t object)
{
	return hash_mix(hash_mix(0, kind), object);
}

static uint64_t word_key(enum key_kind kind, const struct operation *operation)
{
	return key_of(kind, operation->sample->location / 8);
}

/* Releases just this key, in the orders from `strength` on. */
static void post(struct walk *walk, struct walk_thread *state, uint64_t key, enum order_kind strength,
		 const struct operation *operation)
{
	const struct event event = { .kind = EVENT_SYSV_POST, .object = key, .operands = { 1 } };

	if (walk->learn && strength == ORDER_SURE) {
		map_set_pointer(&walk->releases, state->orders[ORDER_SURE]->segment, operation);
		map_set(&walk->keys, state->orders[ORDER_SURE]->segment, key);
	}
	for (enum order_kind kind = strength; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], state->orders[kind], &event);
}

static void release(struct walk *walk, struct walk_thread *state, uint64_t key, enum order_kind strength,
		    const struct operation *operation)
{
	post(walk, state, key, strength, operation);
	if (operation->window)
		post(walk, state, key_of(KEY_ANY, 0), strength, operation);
}

static void report_learning(struct walk *walk, struct walk_thread *state, struct walk_acquire taken)
{
	const struct vector_clock *clock = &state->orders[ORDER_SURE]->clock;

	for (uint32_t lane = 0; lane < clock->lanes; lane++) {
		segment_id segment = segment_of(lane, clock->times[lane]);
		const struct operation *released = map_get_pointer(&walk->releases, segment);

		if (released && !clock_covers(&walk->before, segment) && map_get(&walk->keys, segment) == taken.key)
			walk->learn(walk, released, taken.operation, state,
				    taken.key == key_of(KEY_ANY, 0) ||
					    (taken.key == key_of(KEY_ANY_EXIT, 0) && !taken.operation->previous));
	}
}

static void acquire(struct walk *walk, struct walk_thread *state, struct walk_acquire taken)
{
	const struct event event = { .kind = EVENT_SYSV_TAKE, .object = taken.key, .operands = { 1 } };

	if (walk->learn)
		clock_copy(&walk->before, &state->orders[ORDER_SURE]->clock);
	for (enum order_kind kind = taken.strength; kind < ORDER_KINDS; kind++)
		if (order_apply(walk->orders[kind], state->orders[kind], &event) && kind == ORDER_SURE && walk->learn)
			report_learning(walk, state, taken);
}

static void acquire_now(struct walk *walk, struct walk_thread *state, uint64_t key, enum order_kind strength,
			const struct operation *operation)
{
	acquire(walk, state, (struct walk_acquire){ key, strength, operation });
}

static void acquire_later(struct walk_thread *state, uint64_t key, enum order_kind strength,
			  const struct operation *operation)
{
	ARRAY_PUSH(state->pending, (struct walk_acquire){ key, strength, operation });
}

/* For a release that no probe sees: `state` follows all that `other` has done so far. */
static void catch_up(struct walk *walk, struct walk_thread *state, struct walk_thread *other, enum order_kind strength,
		     const struct operation *operation)
{
	uint64_t key = key_of(KEY_PRESENT, hash_mix(other->thread->number, strength));

	if (other == state)
		return;
	if (other->has_ended) {
		acquire_now(walk, state, key_of(KEY_ANY_EXIT, 0), strength, operation);
		return;
	}
	post(walk, other, key, strength, NULL);
	acquire_now(walk, state, key, strength, operation);
}

static void apply_to_both(struct walk *walk, struct walk_thread *state, enum event_kind event, uint64_t object)
{
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		order_apply(walk->orders[kind], state->orders[kind],
			    &(struct event){ .kind = event, .object = object });
}

/*
 * `operation` shows that the thread's last call has returned, so what that acquires takes effect. The orders are told
 * of a join as such, so that a later thread can reuse the lane of the one that ended.
 */
static void finish_last_call(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	if (state->once && state->once->stamp != operation->stamp) {
		ARRAY_FOREACH(other, walk->active)
			catch_up(walk, state, *other, ORDER_SURE, state->once);
		acquire_now(walk, state, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, state->once);
		state->once = NULL;
	}
	if (!state->pending.count || state->pending.items->operation->stamp == operation->stamp)
		return;
	ARRAY_FOREACH(taken, state->pending) {
		acquire(walk, state, *taken);
		if (taken->operation->sample->kind == SAMPLE_JOIN)
			apply_to_both(walk, state, EVENT_THREAD_JOIN, taken->operation->sample->location);
	}
	state->pending.count = 0;
}

static struct walk_thread *state_of(struct walk *walk, const struct operation *operation)
{
	struct walk_thread *state = map_get_pointer(&walk->threads, operation->thread->number);
	const struct operation *birth = operation->thread->birth;

	if (state)
		return state;
	state = NEW(struct walk_thread);
	state->thread = operation->thread;
	map_set_pointer(&walk->threads, operation->thread->number, state);
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		state->orders[kind] = order_add_thread(walk->orders[kind], 1, operation->thread->tid);
	apply_to_both(walk, state, EVENT_THREAD_START, (uintptr_t)birth);
	if (birth && walk->learn)
		walk->learn(walk, birth, operation, state, false);
	return state;
}

/* A new thread may have the stack of one that has ended. An older one may be coming out of any call. */
static void enter_window(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	const struct operation *birth = operation->thread->birth;

	state->locks.count = 0;
	ARRAY_PUSH(walk->active, state);
	acquire_now(walk, state, key_of(birth && birth->window == operation->window ? KEY_ANY_EXIT : KEY_ANY, 0),
		    ORDER_SURE, operation);
}

static bool is_shared(const struct operation *lock)
{
	return lock->sample->kind == SAMPLE_READ_LOCK || lock->sample->kind == SAMPLE_TRY_READ_LOCK;
}

static void forget_lock(struct walk_thread *state, size_t index)
{
	memmove(state->locks.items + index, state->locks.items + index + 1,
		(--state->locks.count - index) * sizeof(struct operation *));
}

static void lock(struct walk_thread *state, const struct operation *operation)
{
	acquire_later(state, key_of(KEY_OBJECT, operation->sample->location), ORDER_SURE, operation);
	if (!is_shared(operation))
		acquire_later(state, key_of(KEY_READERS, operation->sample->location), ORDER_SURE, operation);
	if (state->locks.count == LOCKS_MAX)
		forget_lock(state, 0);
	ARRAY_PUSH(state->locks, operation);
}

/* A lock that was taken before the window counts as held for writing. */
static void unlock(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	enum key_kind kind = KEY_OBJECT;

	for (size_t i = state->locks.count; i-- > 0;) {
		if (state->locks.items[i]->sample->location == operation->sample->location) {
			kind = is_shared(state->locks.items[i]) ? KEY_READERS : KEY_OBJECT;
			forget_lock(state, i);
			break;
		}
	}
	release(walk, state, key_of(kind, operation->sample->location), ORDER_SURE, operation);
}

static void release_atomic(struct walk *walk, struct walk_thread *state, const struct operation *atomic)
{
	if (atomic->sample->size)
		release(walk, state, word_key(KEY_WORD, atomic), ORDER_SURE, atomic);
	else
		release(walk, state, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, atomic);
	post(walk, state, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, atomic);
}

/* One that took a lock by an atomic operation may have left it by a plain store that had no probe. */
static void acquire_atomic(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	static const uint8_t zero[SAMPLE_VALUE_MAX];
	const struct sample *sample = operation->sample;
	struct walk_thread *taker = map_get_pointer(&walk->takers, word_key(KEY_WORD, operation));
	bool may_hold = !(sample->flags & SAMPLE_COUNTS) &&
			(!(sample->flags & SAMPLE_HAS_VALUE) || memcmp(sample->value, zero, sample->size) != 0);

	if (!sample->size)
		acquire_later(state, key_of(KEY_ANY_ATOMIC, 0), ORDER_GENEROUS, operation);
	acquire_now(walk, state, key_of(sample->size ? KEY_UNKNOWN_ATOMIC : KEY_ANY_ATOMIC, 0), ORDER_GENEROUS,
		    operation);
	if (!sample->size)
		return;
	acquire_now(walk, state, word_key(KEY_WORD, operation), ORDER_SURE, operation);
	if (taker)
		catch_up(walk, state, taker, ORDER_GENEROUS, operation);
	map_set_pointer(&walk->takers, word_key(KEY_WORD, operation), may_hold ? state : NULL);
}

/* The read of `count++` is not one that waits for a flag. */
static bool is_part_of_update(const struct operation *read)
{
	const struct operation *next = read->next;

	for (int i = 0; i < UPDATE_ACCESSES_MAX && next && operation_is_access(next); i++, next = next->next)
		if (next->sample->kind == SAMPLE_WRITE && next->sample->location == read->sample->location)
			return operations_share_line(read, next) || (!i && !operation_place(read)->file);
	return false;
}

/* A plain word may be a flag that the source treats as atomic, so its reader may follow its writer. */
static void apply_access(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	bool writes = operation->sample->kind == SAMPLE_WRITE;

	if (operation_is_atomic(operation) && writes) {
		release_atomic(walk, state, operation);
		if (map_get_pointer(&walk->takers, word_key(KEY_WORD, operation)) == state)
			map_set(&walk->takers, word_key(KEY_WORD, operation), 0);
	} else if (operation_is_atomic(operation)) {
		acquire_later(state, word_key(KEY_WORD, operation), ORDER_SURE, operation);
		acquire_later(state, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, operation);
	} else if (operation->sample->size <= sizeof(uint64_t) && writes) {
		post(walk, state, word_key(KEY_FLAG, operation), ORDER_GENEROUS, operation);
	} else if (operation->sample->size <= sizeof(uint64_t) && !is_part_of_update(operation)) {
		acquire_later(state, word_key(KEY_FLAG, operation), ORDER_GENEROUS, operation);
	}
}

/* No probe sees an initialiser end. A thread's first call in a window may have waited for any other thread. */
static void apply_once(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	uint64_t key = hash_mix(operation->sample->location, state->thread->number);

	if (!map_get(&walk->onces, key))
		state->once = operation;
	map_set(&walk->onces, key, 1);
}

static uint64_t thread_key(const struct operation *operation)
{
	return key_of(KEY_THREAD, operation->sample->location);
}

static void apply_exit(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	release(walk, state, thread_key(operation), ORDER_SURE, operation);
	post(walk, state, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, operation);
	apply_to_both(walk, state, EVENT_THREAD_END, operation->sample->location);
	for (size_t i = 0; i < walk->active.count; i++)
		if (walk->active.items[i] == state)
			walk->active.items[i] = ARRAY_POP(walk->active);
	state->has_ended = true;
}

/* What has been acquired by the time of the operation itself. */
static void apply_before(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	switch (operation->sample->kind) {
	case SAMPLE_ATOMIC:
		acquire_atomic(walk, state, operation);
		break;
	case SAMPLE_FUTEX_WAIT:
		acquire_now(walk, state, word_key(KEY_WORD, operation), ORDER_SURE, operation);
		break;
	case SAMPLE_RECEIVE:
	case SAMPLE_READY:
		if (operation->sample->address)
			acquire_now(walk, state, key_of(KEY_PIPE, operation->sample->address), ORDER_SURE, operation);
		else
			acquire_now(walk, state, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_REAP:
		acquire_now(walk, state, key_of(KEY_ANY_EXIT, 0), ORDER_SURE, operation);
		break;
	default:
		break;
	}
}

static void apply_after(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	uint64_t object = key_of(KEY_OBJECT, operation->sample->location);

	switch (operation->sample->kind) {
	case SAMPLE_READ ... SAMPLE_WRITE:
		apply_access(walk, state, operation);
		break;
	case SAMPLE_ATOMIC:
		release_atomic(walk, state, operation);
		break;
	case SAMPLE_LOCK ... SAMPLE_TRY_READ_LOCK:
		lock(state, operation);
		break;
	case SAMPLE_UNLOCK:
		unlock(walk, state, operation);
		break;
	case SAMPLE_CONDITION_SIGNAL:
	case SAMPLE_SEMAPHORE_POST:
		release(walk, state, object, ORDER_SURE, operation);
		break;
	case SAMPLE_BARRIER:
		release(walk, state, object, ORDER_SURE, operation);
		/* fall through */
	case SAMPLE_CONDITION_WAIT:
	case SAMPLE_SEMAPHORE_WAIT:
		acquire_later(state, object, ORDER_SURE, operation);
		break;
	case SAMPLE_ONCE:
		apply_once(walk, state, operation);
		break;
	case SAMPLE_JOIN:
		acquire_later(state, thread_key(operation), ORDER_SURE, operation);
		break;
	case SAMPLE_EXIT:
		apply_exit(walk, state, operation);
		break;
	case SAMPLE_SEND:
		if (operation->sample->address)
			release(walk, state, key_of(KEY_PIPE, operation->sample->address), ORDER_SURE, operation);
		release(walk, state, key_of(KEY_CHANNELS, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_RESUME: /* the handler's operations were taken for the end of the call that it interrupted */
		acquire_later(state, key_of(KEY_ANY, 0), ORDER_GENEROUS, operation);
		break;
	case SAMPLE_FUTEX_WAKE:
		release(walk, state, word_key(KEY_WORD, operation), ORDER_SURE, operation);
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

static void apply_kernel(struct walk *walk, struct walk_thread *state, const struct operation *operation, bool is_after)
{
	const struct kernel_event *event = operation->kernel;
	int64_t change = (int64_t)event->operands[1];
	uint64_t semaphore = event->object << 16 | event->operands[0];

	if (event->kind == PROBE_CLONE && is_after) {
		apply_to_both(walk, state, EVENT_THREAD_CREATE, (uintptr_t)operation);
	} else if (event->kind == PROBE_SEMOP && !event->result) {
		if (!is_after && change <= 0)
			acquire_now(walk, state, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
		if (!is_after && !change)
			acquire_now(walk, state, key_of(KEY_SYSV_TAKEN, semaphore), ORDER_SURE, operation);
		if (is_after && change > 0)
			release(walk, state, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
	} else if (event->kind == PROBE_SEMCTL && is_after) {
		release(walk, state, key_of(KEY_SYSV, semaphore), ORDER_SURE, operation);
	} else if (event->kind == PROBE_FUTEX && walk->takes_all_futexes && !operation->window &&
		   kernel_event_hands_over(event)) {
		if (!is_after && futex_command_waits(event->operands[0]))
			acquire_now(walk, state, futex_key(event), ORDER_SURE, operation);
		if (is_after && !futex_command_waits(event->operands[0]))
			release(walk, state, futex_key(event), ORDER_SURE, operation);
	}
}

/*
 * Some operations are seen only after they have released. Such a release is put straight after `operation`, which is
 * the one before it in its thread. So is one that the end of the window may have hidden.
 */
static void release_early(struct walk *walk, struct walk_thread *state, const struct operation *operation)
{
	const struct operation *next = operation->next;

	/* That is how an initialiser ends, which a thread may have waited for since before the window. */
	if (operation->precedes_wake)
		post(walk, state, key_of(KEY_ANY, 0), ORDER_SURE, operation);
	if (!next)
		post(walk, state, key_of(KEY_UNKNOWN_ATOMIC, 0), ORDER_GENEROUS, operation);
	else if (next->sample && next->sample->kind == SAMPLE_ATOMIC)
		release_atomic(walk, state, next);
	else if (next->kernel && next->kernel->kind == PROBE_SEMOP && (int64_t)next->kernel->operands[1] < 0)
		release(walk, state, key_of(KEY_SYSV_TAKEN, next->kernel->object << 16 | next->kernel->operands[0]),
			ORDER_SURE, next);
}

static void apply_operation(struct walk *walk, const struct operation *operation)
{
	struct walk_thread *state = state_of(walk, operation);
	bool is_in_chain = operation->window && operation_is_chained(operation);

	if (is_in_chain && !operation->previous)
		enter_window(walk, state, operation);
	if (is_in_chain)
		finish_last_call(walk, state, operation);
	if (operation->sample)
		apply_before(walk, state, operation);
	else
		apply_kernel(walk, state, operation, false);
	walk->visit(walk, operation, state);
	if (operation->sample)
		apply_after(walk, state, operation);
	else
		apply_kernel(walk, state, operation, true);
	if (is_in_chain && !state->has_ended)
		release_early(walk, state, operation);
}

static void leave_window(struct walk *walk)
{
	ARRAY_FOREACH(state, walk->active) {
		(*state)->pending.count = 0;
		(*state)->once = NULL;
	}
	walk->active.count = 0;
	map_clear(&walk->onces);
	map_clear(&walk->takers);
}

void walk_operations(struct walk *walk, struct sampled_run *run)
{
	const struct sampled_window *window = NULL;

	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		walk->orders[kind] = order_new();
	ARRAY_FOREACH(operation, run->operations) {
		run->query->progress("ordering the observations", operation - run->operations.items,
				     run->operations.count);
		if (TAKE(window, operation->window) != operation->window)
			leave_window(walk);
		if (operation->thread)
			apply_operation(walk, operation);
		else
			walk->visit(walk, operation, NULL);
	}
	for (enum order_kind kind = 0; kind < ORDER_KINDS; kind++)
		order_free(walk->orders[kind]);
}
