/* Compares the check of a word with a detector that keeps every access, on generated runs. */
#include "daemon/analysis/races/fasttrack.h"

#include <criterion/criterion.h>

#define SEEDS 3000
#define THREADS 4
#define WORDS 3
#define ACCESSES_MAX 200

struct generated_run {
	unsigned random;
	struct order_thread threads[THREADS];
	uint64_t times[THREADS][THREADS];
	struct readers_memo memo;
	struct word_cell cells[WORDS];

	/* The model: every access to each word since it was last cleared. */
	struct reader_entry accesses[WORDS][ACCESSES_MAX];
	size_t counts[WORDS];
};

static void start_segment(struct generated_run *run, unsigned lane)
{
	run->threads[lane].segment = segment_of(lane, ++run->times[lane][lane]);
}

static struct generated_run *run_new(unsigned seed)
{
	struct generated_run *run = NEW(struct generated_run);

	run->random = seed;
	for (unsigned lane = 0; lane < THREADS; lane++) {
		run->threads[lane].clock = (struct vector_clock){ run->times[lane], THREADS };
		start_segment(run, lane);
	}
	return run;
}

static void clear_word(struct generated_run *run, size_t word)
{
	readers_drop(TAKE(run->cells[word], (struct word_cell){ 0 }).readers);
	run->counts[word] = 0;
}

static void run_free(struct generated_run *run)
{
	for (size_t word = 0; word < WORDS; word++)
		clear_word(run, word);
	readers_memo_clear(&run->memo);
	free(run);
}

/* `from` releases, and `to` acquires. */
static void synchronise(struct generated_run *run, unsigned from, unsigned to)
{
	clock_join(&run->threads[to].clock, &run->threads[from].clock);
	start_segment(run, from);
}

static bool model_check(struct generated_run *run, size_t word, const struct order_thread *thread,
			enum access_kind kind)
{
	bool races = false;

	for (size_t i = 0; i < run->counts[word]; i++)
		races |= kinds_conflict(run->accesses[word][i].kind, kind) &&
			 !clock_covers(&thread->clock, run->accesses[word][i].segment);
	run->accesses[word][run->counts[word]++] = (struct reader_entry){ thread->segment, kind };
	return races;
}

/* As the scan does it. */
static bool check(struct generated_run *run, size_t word, const struct order_thread *thread, enum access_kind kind)
{
	struct word_cell *cell = &run->cells[word];

	if (kind > ACCESS_WRITE || !cell_is_own(cell, thread->segment))
		return cell_check(cell, &run->memo, thread, kind);
	cell_take(cell, thread->segment, kind);
	return false;
}

Test(fasttrack, the_first_race_on_a_word_is_found_at_the_very_access_that_makes_it)
{
	static const enum access_kind kinds[] = { ACCESS_READ,	      ACCESS_READ, ACCESS_READ,		ACCESS_READ,
						  ACCESS_ATOMIC_READ, ACCESS_READ, ACCESS_ATOMIC_WRITE, ACCESS_WRITE };
	size_t races = 0, sets = 0;

	for (unsigned seed = 0; seed < SEEDS; seed++) {
		struct generated_run *run = run_new(seed);

		for (size_t i = 0; i < ACCESSES_MAX; i++) {
			while (rand_r(&run->random) % (2 + seed % 6))
				synchronise(run, rand_r(&run->random) % THREADS, rand_r(&run->random) % THREADS);

			const struct order_thread *thread = &run->threads[rand_r(&run->random) % THREADS];
			enum access_kind kind = kinds[rand_r(&run->random) % COUNT_OF(kinds)];

			/* An access covers several words, so that they come to share their sets. */
			for (size_t word = rand_r(&run->random) % WORDS; word < WORDS; word++) {
				bool expected = model_check(run, word, thread, kind);

				if (check(run, word, thread, kind) != expected)
					cr_assert_fail("seed %u, access %zu, word %zu", seed, i, word);
				sets += !!reader_set_of(run->cells[word].readers);
				races += expected;
				if (expected)
					clear_word(run, word);
			}
		}
		run_free(run);
	}
	cr_assert(races > SEEDS && sets > SEEDS, "the runs must have races and sets of readers");
}

Test(fasttrack, words_that_are_read_alike_share_a_set_until_one_is_read_alone)
{
	struct generated_run *run = run_new(0);

	for (unsigned lane = 0; lane < 2; lane++)
		for (size_t word = 0; word < WORDS; word++)
			cr_assert_not(check(run, word, &run->threads[lane], ACCESS_READ));
	cr_assert_not_null(reader_set_of(run->cells[0].readers));
	cr_assert_eq(run->cells[0].readers, run->cells[1].readers);

	cr_assert_not(check(run, 0, &run->threads[2], ACCESS_READ));
	cr_assert(readers_have(run->cells[0].readers, run->threads[2].segment, ACCESS_READ));
	cr_assert_not(readers_have(run->cells[1].readers, run->threads[2].segment, ACCESS_READ));
	run_free(run);
}

Test(fasttrack, a_set_does_not_grow_with_the_segments_of_its_readers)
{
	struct generated_run *run = run_new(0);

	for (unsigned i = 0; i < 100; i++) {
		cr_assert_not(check(run, 0, &run->threads[i % THREADS], ACCESS_ATOMIC_WRITE));
		start_segment(run, i % THREADS);
	}
	cr_assert_eq(reader_set_of(run->cells[0].readers)->count, THREADS);
	run_free(run);
}
