/* Compares the happened-before order of generated runs with a model that applies each definition directly. */
#include <criterion/criterion.h>
#include <string.h>

#include "test/unit/order/order_script.h"

#define SEEDS 400
#define STEPS 200
#define MAX_THREADS 12
#define OBJECTS 2

/* The addresses of the first object of each kind. */
enum {
	MUTEXES = 0x1000,
	RWLOCKS = 0x2000,
	SEMAPHORES = 0x3000,
	ATOMICS = 0x4000
};

struct step {
	int thread;
	enum event_kind kind;
	uint64_t object;
	uint64_t flags;
	bool before[STEPS]; /* the steps that happened before it */
	segment_id segment; /* what the order says of it, between its acquire and its release */
	struct vector_clock clock;
};

struct model_thread {
	struct order_thread *real;
	bool ended;
	bool joined;
	int holds[2][OBJECTS]; /* of mutexes and of read-write locks: 0, or 1 plus enum lock_flags */
};

static struct step steps[STEPS];
static int step_count;
static struct model_thread threads[MAX_THREADS];
static int thread_count;
static int initial_values[OBJECTS];
static unsigned short random_state[3];

static unsigned pick(unsigned count)
{
	return nrand48(random_state) / 64 % count;
}

static void add_edge(int from, int to)
{
	steps[to].before[from] = true;
	for (int i = 0; i < from; i++)
		steps[to].before[i] |= steps[from].before[i];
}

static bool is_atomic(int step, uint64_t object, uint64_t flags)
{
	return steps[step].kind == EVENT_ATOMIC && steps[step].object == object && (steps[step].flags & flags) == flags;
}

/* C11 5.1.2.4: whether the write that `read` sees is in the release sequence that `head` would begin. */
static bool sees_sequence_of(int read, int head)
{
	for (int i = head + 1; i < read; i++)
		if (is_atomic(i, steps[read].object, ATOMIC_WRITES) && !(steps[i].flags & ATOMIC_READS) &&
		    steps[i].thread != steps[head].thread)
			return false;
	return true;
}

/* C11 7.17.4: `acquirer` is the read itself, or an acquire fence after it. */
static void add_atomic_edges(int read, int acquirer)
{
	for (int head = 0; head < read; head++) {
		if (!is_atomic(head, steps[read].object, ATOMIC_WRITES) || !sees_sequence_of(read, head))
			continue;
		for (int i = 0; i <= head; i++)
			if (steps[i].thread == steps[head].thread && steps[i].flags & ATOMIC_RELEASES &&
			    (i == head || steps[i].kind == EVENT_FENCE))
				add_edge(i, acquirer);
	}
}

static int count_steps(enum event_kind kind, uint64_t object, int end)
{
	int count = 0;

	for (int i = 0; i < end; i++)
		count += steps[i].kind == kind && steps[i].object == object;
	return count;
}

static bool synchronises(int from, int to)
{
	const struct step *a = &steps[from];
	const struct step *b = &steps[to];

	if (a->object != b->object)
		return false;
	if (a->kind == EVENT_SEMAPHORE_POST && b->kind == EVENT_SEMAPHORE_TAKE)
		return count_steps(a->kind, a->object, from) + initial_values[(a->object - SEMAPHORES) / 8] <=
		       count_steps(b->kind, b->object, to);
	return (a->kind == EVENT_THREAD_CREATE && b->kind == EVENT_THREAD_START) ||
	       (a->kind == EVENT_THREAD_END && b->kind == EVENT_THREAD_JOIN) ||
	       (a->kind == EVENT_MUTEX_UNLOCK && b->kind == EVENT_MUTEX_LOCK) ||
	       (a->kind == EVENT_RWLOCK_UNLOCK && b->kind == EVENT_RWLOCK_LOCK && !(a->flags & b->flags & LOCK_SHARED));
}

static void add_edges(int to)
{
	const struct step *step = &steps[to];

	for (int i = 0; i < to; i++) {
		bool same_thread = steps[i].thread == step->thread;

		if (same_thread || synchronises(i, to))
			add_edge(i, to);
		if (same_thread && step->kind == EVENT_FENCE && step->flags & ATOMIC_ACQUIRES &&
		    is_atomic(i, steps[i].object, ATOMIC_READS))
			add_atomic_edges(i, to);
	}
	if (is_atomic(to, step->object, ATOMIC_READS | ATOMIC_ACQUIRES))
		add_atomic_edges(to, to);
}

static void run(int thread, enum event_kind kind, uint64_t object, uint64_t flags)
{
	struct order_thread *real = threads[thread].real;
	struct event event = { .kind = kind, .stamp = ++last_stamp, .object = object, .operands = { flags } };
	struct step *step = &steps[step_count];

	if (kind == EVENT_ATOMIC || kind == EVENT_FENCE) {
		event.operands[0] = 8;
		event.operands[1] = flags;
	}
	*step = (struct step){ .thread = thread, .kind = kind, .object = object, .flags = flags };
	add_edges(step_count++);
	order_acquire(order, real, &event);
	step->segment = real->segment;
	clock_copy(&step->clock, &real->clock);
	order_release(order, real, &event);
}

static void use_lock(int thread, bool rwlock)
{
	unsigned index = pick(OBJECTS);
	uint64_t address = (rwlock ? RWLOCKS : MUTEXES) + 8 * index;
	int *held = &threads[thread].holds[rwlock][index];
	int flags = rwlock && pick(3) ? LOCK_SHARED : 0;

	if (*held) {
		run(thread, rwlock ? EVENT_RWLOCK_UNLOCK : EVENT_MUTEX_UNLOCK, address, TAKE(*held, 0) - 1);
		return;
	}
	for (int other = 0; other < thread_count; other++) {
		int holds = threads[other].holds[rwlock][index];

		if (holds && !((holds - 1) & flags))
			return;
	}
	*held = 1 + flags;
	run(thread, rwlock ? EVENT_RWLOCK_LOCK : EVENT_MUTEX_LOCK, address, flags);
}

static void use_semaphore(int thread)
{
	unsigned index = pick(OBJECTS);
	uint64_t address = SEMAPHORES + 8 * index;
	int value = initial_values[index] + count_steps(EVENT_SEMAPHORE_POST, address, step_count) -
		    count_steps(EVENT_SEMAPHORE_TAKE, address, step_count);

	run(thread, value && pick(2) ? EVENT_SEMAPHORE_TAKE : EVENT_SEMAPHORE_POST, address, 0);
}

static void use_atomic(int thread)
{
	uint64_t flags = 1 + pick(3);

	if (flags & ATOMIC_READS && !pick(3))
		flags |= ATOMIC_ACQUIRES;
	if (flags & ATOMIC_WRITES && !pick(3))
		flags |= ATOMIC_RELEASES;
	run(thread, EVENT_ATOMIC, ATOMICS + 8 * pick(OBJECTS), flags);
}

/* A thread's number plus one is its token and its pthread_t. */
static void use_threads(int thread)
{
	int other = (int)pick(thread_count);

	if (threads[other].ended && !threads[other].joined) {
		threads[other].joined = true;
		run(thread, EVENT_THREAD_JOIN, other + 1, 0);
	} else if (thread && pick(2)) {
		threads[thread].ended = true;
		run(thread, EVENT_THREAD_END, thread + 1, 0);
	} else if (thread_count < MAX_THREADS) {
		other = thread_count++;
		threads[other].real = order_add_thread(order, MAIN_PROCESS, other);
		run(thread, EVENT_THREAD_CREATE, other + 1, 0);
		run(other, EVENT_THREAD_START, other + 1, other + 1);
	}
}

static void take_step(int thread)
{
	unsigned choice = pick(14);

	if (choice < 2)
		use_lock(thread, choice);
	else if (choice < 3)
		use_semaphore(thread);
	else if (choice < 5)
		use_threads(thread);
	else if (choice < 7)
		run(thread, EVENT_FENCE, 0, ATOMIC_ACQUIRES * (1 + pick(3)));
	else
		use_atomic(thread);
}

static void generate(unsigned seed)
{
	memcpy(random_state, (unsigned short[3]){ 1, seed, 1 }, sizeof(random_state));
	memset(threads, 0, sizeof(threads));
	threads[0].real = start_main();
	thread_count = 1;
	step_count = 0;
	for (int i = 0; i < OBJECTS; i++) {
		initial_values[i] = (int)pick(3);
		APPLY(threads[0].real, EVENT_SEMAPHORE_INIT, SEMAPHORES + 8 * i, initial_values[i]);
	}
	while (step_count < STEPS - 1) {
		int thread = (int)pick(thread_count);

		if (!threads[thread].ended)
			take_step(thread);
	}
}

Test(order_property, clocks_agree_with_the_definitions_on_every_pair_of_events)
{
	unsigned concurrent = 0;

	for (unsigned seed = 0; seed < SEEDS; seed++) {
		generate(seed);
		for (int later = 0; later < step_count; later++) {
			for (int earlier = 0; earlier < later; earlier++) {
				bool ordered = steps[later].before[earlier];

				concurrent += !ordered;
				if (clock_covers(&steps[later].clock, steps[earlier].segment) != ordered)
					cr_assert_fail("seed %u: steps %d and %d", seed, earlier, later);
			}
			clock_clear(&steps[later].clock);
		}
		order_free(order);
	}
	cr_assert_gt(concurrent, SEEDS * STEPS);
}

static uint64_t pick_value(void)
{
	static const uint64_t values[] = {
		0x1000, 0x1004, 0x2000, 0x3000, 1ull << 47, (1ull << 47) - 1, -1ull, -4096ull
	};

	return pick(3) ? pick(pick(2) ? 4 : 16) : values[pick(COUNT_OF(values))];
}

Test(order_property, senseless_events_leave_each_thread_covering_its_own_segment)
{
	for (unsigned seed = 0; seed < SEEDS; seed++) {
		struct order_thread *real[MAX_THREADS] = { start_main() };
		unsigned count = 1;

		memcpy(random_state, (unsigned short[3]){ 2, seed, 2 }, sizeof(random_state));
		for (int i = 0; i < 2000; i++) {
			if (!pick(100))
				order_add_process(order, pick(4), (int32_t)pick(4), pick(2));
			if (count < MAX_THREADS && !pick(50))
				real[count++] = order_add_thread(order, pick(4), 0);

			struct order_thread *thread = real[pick(count)];
			APPLY(thread, pick(EVENT_KINDS + 1), pick_value(), pick_value(), pick_value(), pick_value(),
			      pick_value());
			if (!thread->segment || !follows(thread, thread->segment))
				cr_assert_fail("seed %u: event %d", seed, i);
		}
		order_free(order);
	}
}
