/*
 * Searches for chains of dependencies that close into a cycle, after Joshi, Park, Sen and Naik, "A Randomized Dynamic
 * Program Analysis Technique for Detecting Real Deadlocks".
 *
 * Each link of a chain wants a lock that the next holds. All are of different threads, could hold their locks at once,
 * and were attempted at times of which none happened before another.
 */
#include "common/check.h"
#include "daemon/analysis/deadlocks/dependencies.h"

/* The number of chains can grow exponentially with their length, so the search stops after so many comparisons. */
#define EFFORT_MAX 300000000

struct cycle_search {
	struct deadlock_findings *findings;
	struct map holders; /* from a lock's id to the lock_dependency_list of those that hold it */
	lock_dependency_list chain;
	struct map paths; /* how often each call path is in the chain */
	size_t longest;	  /* the most links that a chain may have in this round */
	bool was_cut;	  /* a chain of this round could have gone on */
	uint64_t effort;
};

/* Whether `holder` keeps another thread from taking the lock in that mode. */
static bool excludes(const struct lock_dependency *holder, uint64_t id, bool is_shared)
{
	for (size_t i = 0; i < holder->attempt.held; i++)
		if (holder->holds[i].id == id)
			return !is_shared || !holder->holds[i].is_shared;
	return false;
}

static bool waits_for(const struct lock_dependency *dependency, const struct lock_dependency *holder)
{
	return excludes(holder, dependency->attempt.id, dependency->attempt.is_shared);
}

/* Whether its thread is new to the chain, and could hold its locks while the others hold theirs. */
static bool fits_chain(struct cycle_search *search, const struct lock_dependency *dependency)
{
	ARRAY_FOREACH(link, search->chain) {
		search->effort += dependency->attempt.held * (*link)->attempt.held;
		if ((*link)->thread == dependency->thread)
			return false;
		for (size_t i = 0; i < dependency->attempt.held; i++)
			if (excludes(*link, dependency->holds[i].id, dependency->holds[i].is_shared))
				return false;
	}
	return true;
}

/* Moves link `early` past its times that happened before that of link `late`. Returns whether it moved. */
static bool catch_up(struct cycle_search *search, size_t *at, size_t early, size_t late)
{
	const struct lock_dependency *dependency = search->chain.items[early];
	const struct vector_clock *clock = search->chain.items[late]->times.items[at[late]].clock;
	size_t before = at[early];

	while (at[early] < dependency->times.count && clock_covers(clock, dependency->times.items[at[early]].segment))
		at[early]++;
	search->effort += 1 + at[early] - before;
	return at[early] != before;
}

/*
 * Advances `at`, which picks one of the times of each link, to the earliest times that are all concurrent. Those of
 * all links but the last are so already. See Garg and Waldecker, "Detection of Weak Unstable Predicates in Distributed
 * Programs".
 */
static bool find_concurrent(struct cycle_search *search, size_t *at)
{
	size_t count = search->chain.count;
	_cleanup_array_ ARRAY(size_t) moved = { 0 };

	ARRAY_PUSH(moved, count - 1);
	while (moved.count) {
		size_t link = ARRAY_POP(moved);

		for (size_t other = 0; other < 2 * count; other++) {
			size_t early = other < count ? link : other - count, late = other < count ? other : link;

			if (early == late || !catch_up(search, at, early, late))
				continue;
			if (at[early] == search->chain.items[early]->times.count)
				return false;
			ARRAY_PUSH(moved, early);
		}
	}
	return true;
}

/* A chain that has all the calls of a reported cycle would only show the same mistake again. */
static bool repeats_a_finding(struct cycle_search *search)
{
	ARRAY_FOREACH(known, search->findings->deadlocks) {
		size_t shared = 0;

		if (!known->is_cycle)
			continue;
		while (shared < known->waiters.count &&
		       map_get(&search->paths, (uintptr_t)known->waiters.items[shared].path))
			shared++;
		search->effort += 1 + shared;
		if (shared == known->waiters.count)
			return true;
	}
	return false;
}

static void add_cycle(struct cycle_search *search)
{
	struct deadlock *deadlock =
		deadlock_add(search->findings, CERTAINTY_PREDICTED,
			     "No common lock or other synchronisation keeps these threads from being here at once.");

	deadlock->is_cycle = true;
	ARRAY_FOREACH(link, search->chain)
		ARRAY_PUSH(deadlock->waiters, (*link)->waiter);
}

static void try_link(struct cycle_search *search, struct lock_dependency *dependency, const size_t *earlier);

/* Closes the chain, or tries each next link. Links come after the first in the list, so a cycle is found once. */
static void extend(struct cycle_search *search, const size_t *at)
{
	const struct lock_dependency *first = search->chain.items[0], *last = ARRAY_LAST(search->chain);
	const lock_dependency_list *holders = map_get_pointer(&search->holders, last->attempt.id);
	size_t known = search->findings->deadlocks.count;

	if (first != last && waits_for(last, first)) {
		add_cycle(search);
		return;
	}
	if (search->chain.count == search->longest) {
		search->was_cut |= holders != NULL;
		return;
	}
	for (size_t i = 0; holders && i < holders->count && search->effort++ < EFFORT_MAX; i++) {
		struct lock_dependency *next = holders->items[i];

		if (next->index > first->index && waits_for(last, next) && fits_chain(search, next))
			try_link(search, next, at);
		if (search->findings->deadlocks.count != known && repeats_a_finding(search))
			return;
	}
}

static void try_link(struct cycle_search *search, struct lock_dependency *dependency, const size_t *earlier)
{
	_cleanup_free_ size_t *at = xcalloc(search->chain.count + 1, sizeof(*at));
	uint64_t uses = map_get(&search->paths, (uintptr_t)dependency->waiter.path);

	CHECK(dependency->times.count);
	if (earlier)
		memcpy(at, earlier, search->chain.count * sizeof(*at));
	ARRAY_PUSH(search->chain, dependency);
	map_set(&search->paths, (uintptr_t)dependency->waiter.path, uses + 1);
	if (!repeats_a_finding(search) && find_concurrent(search, at))
		extend(search, at);
	map_set(&search->paths, (uintptr_t)dependency->waiter.path, uses);
	search->chain.count--;
}

static void index_holder(struct cycle_search *search, struct lock_dependency *dependency)
{
	for (size_t i = 0; i < dependency->attempt.held; i++) {
		lock_dependency_list *holders =
			map_get_pointer(&search->holders, dependency->holds[i].id) ?: NEW(lock_dependency_list);

		map_set_pointer(&search->holders, dependency->holds[i].id, holders);
		ARRAY_PUSH(*holders, dependency);
	}
}

/* Each round allows longer chains. Short cycles come first, as they are the plainest and prune the search. */
void find_lock_cycles(struct query *query, const lock_dependency_list *dependencies, struct deadlock_findings *findings)
{
	struct cycle_search search = { findings };
	size_t searched = 1; /* no cycle of up to so many links is left to find */

	ARRAY_FOREACH(dependency, *dependencies)
		index_holder(&search, *dependency);
	for (search.was_cut = true; TAKE(search.was_cut, false); searched = search.longest) {
		search.longest = searched + MAX(searched / 2, 1);
		ARRAY_FOREACH(dependency, *dependencies) {
			query->progress("looking for cycles", (*dependency)->index, dependencies->count);
			try_link(&search, *dependency, NULL);
			if (search.effort < EFFORT_MAX)
				continue;
			limit_add(&query->limits, LIMIT_CYCLES_CUT_SHORT, searched + 1);
			return;
		}
	}
}
