/*
 * Predicted races against all the schedules of a small generated program: each must have a real schedule, and each
 * race that a sync-preserving schedule has must be predicted.
 */
#include "common/map.h"
#include "test/system/seeded.h"
#include "test/system/shell.h"

#define THREADS 3
#define VARIABLES 4
#define LOCKS 2
#define BURSTS 6
#define LINES_MAX 96

enum verb {
	READS,
	WRITES,
	LOCKS_IT,
	UNLOCKS_IT
};

/* A write stores its own line. A guarded access happens only if its thread last read what it did in the recording. */
struct line {
	unsigned thread, burst, object;
	enum verb verb;
	bool is_guarded;
	unsigned seen;	/* by its thread before it, in the recording */
	unsigned value; /* that it read there */
};

struct state {
	uint8_t next[THREADS], seen[THREADS], values[VARIABLES];
	uint8_t is_held[LOCKS], last_lock[LOCKS];
};

static struct line lines[LINES_MAX + 1];
static unsigned line_count;
static unsigned short random_state[3];

static unsigned pick(unsigned count)
{
	return nrand48(random_state) % count;
}

static void add(struct state *state, struct line line, enum verb verb, unsigned object)
{
	line.verb = verb;
	line.object = object;
	line.is_guarded = verb <= WRITES && pick(2);
	line.seen = state->seen[line.thread];
	line_count++;
	if (verb == READS)
		line.value = state->seen[line.thread] = state->values[object];
	if (verb == WRITES)
		state->values[object] = line_count;
	lines[line_count] = line;
}

static void add_section(struct state *state, struct line line, unsigned lock)
{
	add(state, line, LOCKS_IT, lock);
	if (!pick(3))
		add(state, line, pick(2), pick(VARIABLES));
	if (lock && pick(2))
		add_section(state, line, 0);
	add(state, line, UNLOCKS_IT, lock);
}

/* Threads take turns in bursts that begin and end with the first lock, so that the recording has no race. */
static void generate(unsigned seed)
{
	struct state state = { 0 };
	struct line line = { 0 };

	memcpy(random_state, (unsigned short[]){ 0x330e, seed, seed >> 16 }, sizeof(random_state));
	for (; line.burst < BURSTS; line.burst++) {
		line.thread = (line.thread + 1 + pick(THREADS - 1)) % THREADS;
		add_section(&state, line, 0);
		add(&state, line, pick(2), pick(VARIABLES));
		if (pick(2))
			add_section(&state, line, 1);
		add(&state, line, pick(2), pick(VARIABLES));
		add_section(&state, line, 0);
	}
}

static void write_line(FILE *out, unsigned number)
{
	const struct line *line = &lines[number];

	fprintf(out, "#line %u\n", number);
	if (number == 1 || line[-1].burst != line->burst)
		fprintf(out, "turn_await(%u); ", line->burst);
	if (line->is_guarded)
		fprintf(out, "if (seen == %u) ", line->seen);
	if (line->verb == READS)
		fprintf(out, "seen = data[%u];", line->object);
	else if (line->verb == WRITES)
		fprintf(out, "data[%u] = %u;", line->object, number);
	else
		fprintf(out, "pthread_mutex_%slock(mutex + %u);", line->verb == LOCKS_IT ? "" : "un", line->object);
	fputs(number == line_count || line[1].burst != line->burst ? " turn_pass();\n" : "\n", out);
}

static void record(int level)
{
	FILE *out = fopen("generated.c", "w");

	cr_assert_not_null(out);
	fprintf(out,
		"#include <pthread.h>\nvoid turn_await(int), turn_pass(void);\n"
		"int data[%u];\npthread_mutex_t mutex[%u];\npthread_t threads[%u];\n",
		VARIABLES, LOCKS, THREADS);
	for (unsigned thread = 0; thread < THREADS; thread++) {
		fprintf(out, "void *thread%u(void *unused)\n{\nint seen = 0;\n", thread);
		for (unsigned number = 1; number <= line_count; number++)
			if (lines[number].thread == thread)
				write_line(out, number);
		fputs("return 0;\n}\n", out);
	}
	fputs("int main(void)\n{\n", out);
	for (unsigned thread = 0; thread < THREADS; thread++)
		fprintf(out, "pthread_create(threads + %1$u, 0, thread%1$u, 0);\n", thread);
	fprintf(out, "for (int i = 0; i < %u; i++)\npthread_join(threads[i], 0);\n}\n", THREADS);
	cr_assert_eq(fclose(out), 0);
	run("clang-19 -O2 -shared -fPIC \"$CASES\"/turns.c -o libturns.so");
	run("ppd-cc -O%d -pthread generated.c \"$PWD\"/libturns.so -o generated && ppdctl record -- ./generated",
	    level);
}

struct search {
	bool is_preserving; /* each read sees what it did, and sections keep their order */
	struct map visited;
	bool races[LINES_MAX + 1][LINES_MAX + 1];
};

/* The line that a thread runs next, or 0. */
static unsigned next_line(const struct state *state, unsigned thread)
{
	for (unsigned number = state->next[thread] + 1; number <= line_count; number++)
		if (lines[number].thread == thread &&
		    (!lines[number].is_guarded || lines[number].seen == state->seen[thread]))
			return number;
	return 0;
}

static bool take_step(const struct search *search, struct state *state, unsigned number)
{
	const struct line *line = &lines[number];

	state->next[line->thread] = number;
	switch (line->verb) {
	case READS:
		state->seen[line->thread] = state->values[line->object];
		return !search->is_preserving || state->seen[line->thread] == line->value;
	case WRITES:
		state->values[line->object] = number;
		return true;
	case LOCKS_IT:
		return !TAKE(state->is_held[line->object], true) &&
		       (!search->is_preserving || TAKE(state->last_lock[line->object], number) < number);
	default:
		state->is_held[line->object] = false;
		return true;
	}
}

static bool conflict(const struct line *a, const struct line *b)
{
	return a->verb <= WRITES && b->verb <= WRITES && a->object == b->object && (a->verb || b->verb);
}

static void explore(struct search *search, const struct state *state)
{
	uint64_t key = 0;

	for (size_t i = 0; i < sizeof(*state); i++)
		key = hash_mix(key + 1, ((const uint8_t *)state)[i]);
	if (map_get(&search->visited, key))
		return;
	map_set(&search->visited, key, true);
	for (unsigned thread = 0; thread < THREADS; thread++) {
		unsigned number = next_line(state, thread);
		struct state after = *state;

		for (unsigned other = 0; other < THREADS; other++)
			if (number && next_line(state, other) > number &&
			    conflict(&lines[number], &lines[next_line(state, other)]))
				search->races[number][next_line(state, other)] = true;
		if (number && take_step(search, &after, number))
			explore(search, &after);
	}
}

void predicted_races_have_a_real_schedule(unsigned seed)
{
	static struct search real, preserving = { .is_preserving = true };
	const json_t *race;
	size_t i;

	generate(seed);
	explore(&real, &(struct state){ 0 });
	explore(&preserving, &(struct state){ 0 });
	record(seed % 2 * 2);

	const json_t *races = list_of(ask("races --predict"), "races");
	json_array_foreach(races, i, race) {
		long first = number_of(json_array_get(list_of(race, "accesses"), 0), "line");
		long second = number_of(json_array_get(list_of(race, "accesses"), 1), "line");

		cr_assert_str_eq(text_of(race, "certainty"), "predicted");
		cr_assert_geq(json_array_size(list_of(race, "schedule")), 2);
		cr_assert(first < second && second <= line_count && real.races[first][second],
			  "seed %u: no schedule has the race of lines %ld and %ld", seed, first, second);
		preserving.races[first][second] = false;
	}
	for (unsigned first = 1; first <= line_count; first++)
		for (unsigned second = first; second <= line_count; second++)
			if (preserving.races[first][second])
				cr_assert_fail("seed %u: the race of lines %u and %u is missing", seed, first, second);
}
