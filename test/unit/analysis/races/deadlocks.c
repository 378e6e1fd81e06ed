/* Compares the search for cycles of locks with trying every chain at every time, on generated dependencies. */
#include "daemon/analysis/deadlocks/deadlocks.h"

#include <criterion/criterion.h>

#include "daemon/analysis/deadlocks/dependencies.h"
#include "daemon/analysis/deadlocks/lock_graph.h"

#define SEEDS 4000
#define THREADS 4
#define LOCKS 5
#define DEPENDENCIES 7

struct generated_locking {
	struct thread threads[THREADS];
	struct call_path paths[DEPENDENCIES];
	struct lock_hold holds[DEPENDENCIES][2];
	struct lock_dependency all[DEPENDENCIES];
	lock_dependency_list list;
};

static void generate_dependency(struct generated_locking *locking, size_t index, unsigned *random)
{
	uint64_t wanted = rand_r(random) % LOCKS, first = 1 + rand_r(random) % (LOCKS - 1);
	struct lock_dependency *dependency = *ARRAY_PUSH(locking->list, &locking->all[index]);

	*dependency = (struct lock_dependency){ index,
						&locking->threads[rand_r(random) % THREADS],
						{ wanted, .is_shared = rand_r(random) % 4 == 0,
						  .held = 1 + rand_r(random) % 2 },
						locking->holds[index],
						.waiter.path = &locking->paths[index] };
	for (size_t i = 0; i < 2; i++) /* two locks that differ, from each other and from the wanted one */
		dependency->holds[i] = (struct lock_hold){ (wanted + 1 + (first + i) % (LOCKS - 1)) % LOCKS,
							   .is_shared = rand_r(random) % 4 == 0 };
}

/* Each dependency is attempted twice, and between the attempts a thread may learn of another's past. */
static void generate(struct generated_locking *locking, unsigned random)
{
	struct vector_clock clocks[THREADS] = { 0 };
	uint64_t time = 0;

	for (size_t i = 0; i < DEPENDENCIES; i++)
		generate_dependency(locking, i, &random);
	for (size_t i = 0; i < 2 * DEPENDENCIES; i++) {
		struct lock_dependency *dependency = &locking->all[i % DEPENDENCIES];
		uint32_t lane = dependency->thread - locking->threads;
		struct vector_clock *clock = NEW(struct vector_clock);

		if (rand_r(&random) % 2)
			clock_join(&clocks[lane], &clocks[rand_r(&random) % THREADS]);
		clock_raise(&clocks[lane], segment_of(lane, ++time));
		clock_copy(clock, &clocks[lane]);
		ARRAY_PUSH(dependency->times, (struct attempt_time){ clock, segment_of(lane, time) });
	}
}

static bool blocks(const struct lock_dependency *holder, uint64_t id, bool is_shared)
{
	bool found = false;

	for (size_t i = 0; i < holder->attempt.held; i++)
		found |= holder->holds[i].id == id && !(is_shared && holder->holds[i].is_shared);
	return found;
}

/* `choice` has a bit for each link, which picks one of its two times. */
static bool deadlocks_at(const struct lock_dependency *const *chain, size_t count, unsigned choice)
{
	for (size_t i = 0; i < count; i++) {
		const struct lock_dependency *link = chain[i];

		if (!blocks(chain[(i + 1) % count], link->attempt.id, link->attempt.is_shared))
			return false;
		for (size_t j = 0; j < count; j++) {
			if (i == j)
				continue;
			if (link->thread == chain[j]->thread ||
			    clock_covers(link->times.items[choice >> i & 1].clock,
					 chain[j]->times.items[choice >> j & 1].segment))
				return false;
			for (size_t k = 0; k < link->attempt.held; k++)
				if (blocks(chain[j], link->holds[k].id, link->holds[k].is_shared))
					return false;
		}
	}
	return true;
}

static bool is_deadlock(const struct lock_dependency *const *chain, size_t count)
{
	for (unsigned choice = 0; count > 1 && choice < 1u << count; choice++)
		if (deadlocks_at(chain, count, choice))
			return true;
	return false;
}

/* Sets, in `cycles`, the mask of the dependencies of each chain that starts with this one and is a deadlock. */
static void try_all(const struct generated_locking *locking, const struct lock_dependency **chain, size_t count,
		    unsigned members, bool *cycles)
{
	cycles[members] |= is_deadlock(chain, count);
	for (size_t i = 0; count < THREADS && i < DEPENDENCIES; i++) {
		chain[count] = &locking->all[i];
		if (!(members >> i & 1))
			try_all(locking, chain, count + 1, members | 1u << i, cycles);
	}
}

static void ignore_progress(_unused_ const char *stage, _unused_ uint64_t done, _unused_ uint64_t total)
{
}

Test(deadlocks, each_predicted_cycle_can_happen_and_each_that_can_has_a_predicted_one_within_it)
{
	size_t by_length[THREADS + 1] = { 0 };

	for (unsigned seed = 0; seed < SEEDS; seed++) {
		struct generated_locking locking = { 0 };
		struct deadlock_findings findings = { 0 };
		const struct lock_dependency *chain[THREADS];
		bool cycles[1 << DEPENDENCIES] = { 0 }, is_covered[1 << DEPENDENCIES] = { 0 };

		generate(&locking, seed);
		try_all(&locking, chain, 0, 0, cycles);
		find_lock_cycles(&(struct query){ .progress = ignore_progress }, &locking.list, &findings);
		ARRAY_FOREACH(deadlock, findings.deadlocks) {
			unsigned members = 0;

			for (size_t i = 0; i < deadlock->waiters.count; i++) {
				chain[i] = &locking.all[deadlock->waiters.items[i].path - locking.paths];
				members |= 1u << chain[i]->index;
			}
			cr_assert(is_deadlock(chain, deadlock->waiters.count), "seed %u", seed);
			cr_assert_not(is_covered[members], "seed %u repeats a cycle", seed);
			for (unsigned more = 0; more < COUNT_OF(is_covered); more++)
				is_covered[members | more] = true;
			by_length[deadlock->waiters.count]++;
		}
		for (unsigned members = 0; members < COUNT_OF(cycles); members++)
			if (cycles[members] && !is_covered[members])
				cr_assert_fail("seed %u misses the cycle %#x", seed, members);
	}
	cr_assert(by_length[2] && by_length[3], "the runs must have short cycles and longer ones");
}

Test(deadlocks, the_lock_graph_keeps_just_the_locks_that_lead_both_from_a_cycle_and_to_one)
{
	for (unsigned seed = 0; seed < SEEDS; seed++) {
		_cleanup_(map_clear) struct map cyclic = { 0 };
		struct lock_graph graph = { 0 };
		bool leads[LOCKS][LOCKS] = { 0 };
		unsigned random = seed;

		for (unsigned edges = seed % 8; edges--;) {
			uint64_t outer = rand_r(&random) % LOCKS,
				 inner = (outer + 1 + rand_r(&random) % (LOCKS - 1)) % LOCKS;

			lock_graph_add(&graph, &(lock_hold_list){ &(struct lock_hold){ outer }, 1 },
				       &(struct lock_attempt){ inner, .held = 1 });
			leads[outer][inner] = true;
		}
		lock_graph_finish(&graph, &cyclic);
		for (size_t via = 0; via < LOCKS; via++)
			for (size_t from = 0; from < LOCKS; from++)
				for (size_t to = 0; to < LOCKS; to++)
					leads[from][to] |= leads[from][via] && leads[via][to];
		for (size_t lock = 0; lock < LOCKS; lock++) {
			bool from_cycle = false, to_cycle = false;

			for (size_t other = 0; other < LOCKS; other++) {
				from_cycle |= leads[other][other] && leads[other][lock];
				to_cycle |= leads[other][other] && leads[lock][other];
			}
			if (map_get(&cyclic, lock) != (from_cycle && to_cycle))
				cr_assert_fail("seed %u, lock %zu", seed, lock);
		}
	}
}

Test(deadlocks, a_rule_matches_a_lock_even_if_it_is_not_known_where_that_was_taken)
{
	static const char rules[] = "deadlock:^table_lock$\n";
	static const char *const locks[] = { "table_lock (for reading)", "other_lock" };
	struct deadlock_findings findings = { 0 };

	cr_assert_null(suppressions_parse(&findings.suppressions, RULES_FOR_DEADLOCKS, "rules", (const uint8_t *)rules,
					  strlen(rules)));
	for (size_t i = 0; i < COUNT_OF(locks); i++) {
		struct deadlock *deadlock = deadlock_add(&findings, CERTAINTY_OBSERVED, locks[i]);
		struct deadlock_waiter waiter = { .wants = "the end of thread 2" };

		ARRAY_PUSH(waiter.holds, (struct deadlock_hold){ locks[i] });
		ARRAY_PUSH(deadlock->waiters, waiter);
	}
	deadlocks_conclude(&findings, &(struct query){ 0 });
	cr_assert(findings.suppressed == 1 && findings.deadlocks.count == 1);
	cr_assert_str_eq(findings.deadlocks.items[0].note, "other_lock");
}
