/* Generating a schedule, and the program that follows it. */
#include "test/system/schedule.h"

#include "common/memory.h"

#define RANDOM_STEPS 150

/* Sets of threads are masks. */
struct world {
	struct schedule *schedule;
	unsigned short random[3];
	unsigned kinds; /* the actions that this program uses, as a mask */
	unsigned created, running;
	unsigned creator[MAX_THREADS];
	unsigned owners[OBJECTS], readers[OBJECTS], writers[OBJECTS];
	unsigned value[OBJECTS];
};

static unsigned pick(struct world *world, unsigned count)
{
	return nrand48(world->random) % count;
}

static void add(struct world *world, struct step step)
{
	world->schedule->steps[world->schedule->count++] = step;
}

/* Takes the lock if it is free, and gives it back if this thread has it. */
static void toggle(struct world *world, struct step step, unsigned *holders, bool is_free)
{
	bool holds = *holders >> step.thread & 1;

	if (!holds && !is_free)
		return;
	*holders ^= 1U << step.thread;
	step.action += holds;
	add(world, step);
}

static void meet(struct world *world, unsigned thread)
{
	unsigned party = (pick(world, 1U << MAX_THREADS) | 1U << thread) & world->running;
	unsigned round = world->schedule->count;

	for (enum action action = ARRIVE; action <= LEAVE; action++)
		for (unsigned member = 0; member < MAX_THREADS; member++)
			if (party >> member & 1)
				add(world,
				    (struct step){
					    .thread = member, .action = action, .object = party, .size = round });
}

static void create(struct world *world, unsigned thread)
{
	if (world->created == MAX_THREADS)
		return;
	world->creator[world->created] = thread;
	world->running |= 1U << world->created;
	add(world, (struct step){ .thread = thread, .action = CREATE, .object = world->created++ });
}

/* Ends a thread, after its children. It keeps no lock. */
static void join(struct world *world, unsigned thread)
{
	if (!(world->running >> thread & 1))
		return;
	for (unsigned child = thread + 1; child < world->created; child++)
		if (world->creator[child] == thread)
			join(world, child);
	for (unsigned i = 0; i < OBJECTS; i++) {
		toggle(world, (struct step){ .thread = thread, .action = LOCK, .object = i }, &world->owners[i], false);
		toggle(world, (struct step){ .thread = thread, .action = READ_LOCK, .object = i }, &world->readers[i],
		       false);
		toggle(world, (struct step){ .thread = thread, .action = WRITE_LOCK, .object = i }, &world->writers[i],
		       false);
	}
	world->running ^= 1U << thread;
	if (thread)
		add(world, (struct step){ .thread = world->creator[thread], .action = JOIN, .object = thread });
}

static void attempt(struct world *world, unsigned thread, enum action action)
{
	unsigned object = pick(world, OBJECTS);
	struct step step = { .thread = thread, .action = action, .object = object };

	switch (action) {
	case READ:
	case WRITE:
		step.size = 1U << pick(world, 4);
		step.object = pick(world, DATA_BYTES / step.size) * step.size;
		add(world, step);
		break;
	case LOCK:
		toggle(world, step, &world->owners[object], !world->owners[object]);
		break;
	case READ_LOCK:
		toggle(world, step, &world->readers[object], !world->writers[object]);
		break;
	case WRITE_LOCK:
		toggle(world, step, &world->writers[object], !world->writers[object] && !world->readers[object]);
		break;
	case POST:
	case WAIT:
		if (action == WAIT && !world->value[object])
			break;
		world->value[object] += action == POST ? 1 : -1;
		add(world, step);
		break;
	case ARRIVE:
		if (!pick(world, 4))
			meet(world, thread);
		break;
	case CREATE:
		create(world, thread);
		break;
	case JOIN:
		if (thread && !pick(world, 6))
			join(world, thread);
		break;
	case LOAD:
	case STORE:
	case MODIFY:
	case FENCE:
		step.acquires = action != STORE && pick(world, 2);
		step.releases = action != LOAD && (pick(world, 2) || (action == FENCE && !step.acquires));
		add(world, step);
		break;
	default:
		break;
	}
}

void schedule_generate(struct schedule *schedule, unsigned seed)
{
	/* With every kind at once, one edge would hide the lack of another. So a program has only a few. */
	static const unsigned families[] = {
		1 << LOCK,   1 << READ_LOCK | 1 << WRITE_LOCK,	   1 << POST | 1 << WAIT,
		1 << ARRIVE, 1 << LOAD | 1 << STORE | 1 << MODIFY, 1 << LOAD | 1 << STORE | 1 << MODIFY | 1 << FENCE,
	};
	struct world world = {
		.schedule = schedule, .random = { 0x330e, seed, seed >> 16 }, .created = 1, .running = 1
	};

	*schedule = (struct schedule){ 0 };
	world.kinds = 1 << READ | 1 << WRITE | 1 << CREATE | 1 << JOIN | families[seed % COUNT_OF(families)];
	if (pick(&world, 2))
		world.kinds |= families[pick(&world, COUNT_OF(families))];
	for (unsigned i = 0; i < OBJECTS; i++)
		world.value[i] = schedule->initial[i] = pick(&world, 3);
	create(&world, 0);

	for (unsigned thread = 0; schedule->count < RANDOM_STEPS;) {
		enum action action = pick(&world, FENCE + 1);

		if (!pick(&world, 8))
			thread = pick(&world, world.created);
		if (world.running >> thread & world.kinds >> action & 1)
			attempt(&world, thread, action);
	}
	join(&world, 0);
}

static char *statement_of(const struct step *step)
{
	static const char *const orders[] = { "__ATOMIC_RELAXED", "__ATOMIC_ACQUIRE", "__ATOMIC_RELEASE",
					      "__ATOMIC_ACQ_REL" };
	static const char *const calls[] = {
		[LOCK] = "pthread_mutex_lock(mutex",
		[UNLOCK] = "pthread_mutex_unlock(mutex",
		[READ_LOCK] = "pthread_rwlock_rdlock(rwlock",
		[READ_UNLOCK] = "pthread_rwlock_unlock(rwlock",
		[WRITE_LOCK] = "pthread_rwlock_wrlock(rwlock",
		[WRITE_UNLOCK] = "pthread_rwlock_unlock(rwlock",
		[POST] = "sem_post(semaphore",
		[WAIT] = "sem_wait(semaphore",
		[ARRIVE] = "pthread_barrier_wait(barrier",
	};
	const char *order = orders[step->acquires + 2 * step->releases];
	unsigned object = step->object;

	switch (step->action) {
	case READ:
		return xasprintf("sum += data.by%u[%u]", step->size, object / step->size);
	case WRITE:
		return xasprintf("data.by%u[%u] = sum %% 3", step->size, object / step->size);
	case LEAVE:
		return xstrdup("");
	case CREATE:
		return xasprintf("pthread_t child%u; pthread_create(&child%u, 0, thread%u, 0)", object, object, object);
	case JOIN:
		return xasprintf("pthread_join(child%u, 0)", object);
	case LOAD:
		return xasprintf("sum += __atomic_load_n(flag + %u, %s)", object, order);
	case STORE:
		return xasprintf("__atomic_store_n(flag + %u, 1, %s)", object, order);
	case MODIFY:
		return xasprintf("__atomic_fetch_add(flag + %u, 1, %s)", object, order);
	case FENCE:
		return xasprintf("__atomic_thread_fence(%s)", order);
	default:
		return xasprintf("%s + %u)", calls[step->action], object);
	}
}

/* A thread passes its turn on before it blocks at a barrier. */
static void write_thread(const struct schedule *schedule, unsigned thread, FILE *out)
{
	fprintf(out, "void *thread%u(void *unused)\n{\n\tunsigned long sum = 0;\n", thread);
	for (size_t i = 0; i < schedule->count; i++) {
		const struct step *step = &schedule->steps[i];
		_cleanup_free_ char *statement = statement_of(step);

		if (step->thread != thread)
			continue;
		fprintf(out, "#line %zu\n\tturn_await(%zu); ", i + 1, i);
		fprintf(out, step->action == ARRIVE ? "turn_pass(); %s;\n" : "%s; turn_pass();\n", statement);
	}
	fprintf(out, "#line %u\n\treturn (void *)sum;\n}\n\n", MAX_STEPS + 1);
}

void schedule_write(const struct schedule *schedule, FILE *out)
{
	fprintf(out,
		"#include <pthread.h>\n#include <semaphore.h>\n\n"
		"void turn_await(int), turn_pass(void);\n"
		"union { char by1[%1$u]; short by2[%1$u / 2]; int by4[%1$u / 4]; long by8[%1$u / 8]; } data;\n"
		"pthread_mutex_t mutex[%2$u];\npthread_rwlock_t rwlock[%2$u];\nsem_t semaphore[%2$u];\nint "
		"flag[%2$u];\n"
		"pthread_barrier_t barrier[1 << %3$u];\n\n",
		DATA_BYTES, OBJECTS, MAX_THREADS);
	for (unsigned thread = MAX_THREADS; thread--;)
		write_thread(schedule, thread, out);

	fputs("int main(void)\n{\n", out);
	for (unsigned i = 0; i < OBJECTS; i++)
		fprintf(out, "\tsem_init(semaphore + %u, 0, %u);\n", i, schedule->initial[i]);
	fprintf(out,
		"\tfor (int party = 1; party < 1 << %u; party++)\n"
		"\t\tpthread_barrier_init(barrier + party, 0, __builtin_popcount(party));\n"
		"\tthread0(0);\n}\n",
		MAX_THREADS);
}
