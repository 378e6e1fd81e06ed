/*
 * Searches for chains of requests that close into a cycle, after Joshi, Park, Sen and Naik, "A Randomized Dynamic
 * Program Analysis Technique for Detecting Real Deadlocks".
 *
 * Each request of a chain wants a lock that the next holds. All are of different threads, could hold their locks at
 * once, and were made on occasions of which none happened before another.
 */
#include "daemon/analysis/deadlocks/findings.h"
#include "daemon/analysis/deadlocks/dependencies.h"

/* The number of chains can grow exponentially with their length. */
#define STEPS_MAX 300000000

struct search {
	struct findings *findings;
	struct map holders; /* from a lock's id to a request_list */
	request_list chain;
	struct map paths; /* how often each is in the chain */
	size_t longest;	  /* that a chain may be in this round */
	bool was_cut;
	uint64_t steps;
};

static bool excludes(const struct request *holder, uint64_t id, bool is_shared)
{
	for (size_t i = 0; i < holder->demand.held; i++)
		if (holder->holds[i].id == id)
			return !is_shared || !holder->holds[i].is_shared;
	return false;
}

static bool waits_for(const struct request *request, const struct request *holder)
{
	return excludes(holder, request->demand.id, request->demand.is_shared);
}

static bool fits_chain(struct search *search, const struct request *request)
{
	ARRAY_FOREACH(link, search->chain) {
		search->steps += request->demand.held * (*link)->demand.held;
		if ((*link)->thread == request->thread)
			return false;
		for (size_t i = 0; i < request->demand.held; i++)
			if (excludes(*link, request->holds[i].id, request->holds[i].is_shared))
				return false;
	}
	return true;
}

/* Moves link `early` past its occasions that happened before that of link `late`. Returns whether it moved. */
static bool catch_up(struct search *search, size_t *at, size_t early, size_t late)
{
	const struct request *request = search->chain.items[early];
	const struct vector_clock *clock = search->chain.items[late]->occasions.items[at[late]].clock;
	size_t before = at[early];

	while (at[early] < request->occasions.count && clock_covers(clock, request->occasions.items[at[early]].segment))
		at[early]++;
	search->steps += 1 + at[early] - before;
	return at[early] != before;
}

/*
 * Advances `at`, which picks an occasion for each link and suits all but the last, to the earliest concurrent
 * ones: Garg and Waldecker, "Detection of Weak Unstable Predicates in Distributed Programs".
 */
static bool find_concurrent(struct search *search, size_t *at)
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
			if (at[early] == search->chain.items[early]->occasions.count)
				return false;
			ARRAY_PUSH(moved, early);
		}
	}
	return true;
}

/* A chain that has all the calls of a reported cycle would only show the same mistake again. */
static bool repeats_a_finding(struct search *search)
{
	ARRAY_FOREACH(cycle, search->findings->cycles) {
		size_t shared = 0;

		while (shared < cycle->count && map_get(&search->paths, (uintptr_t)cycle->items[shared]))
			shared++;
		search->steps += 1 + shared;
		if (shared == cycle->count)
			return true;
	}
	return false;
}

static void report(struct search *search)
{
	Ppd__Deadlock *deadlock = findings_add(search->findings, PPD__RACE__CERTAINTY__PREDICTED);
	path_list *paths = ARRAY_PUSH(search->findings->cycles, (path_list){ 0 });

	ARRAY_FOREACH(link, search->chain) {
		APPEND(deadlock, threads, (*link)->waiter);
		ARRAY_PUSH(*paths, (*link)->path);
	}
	deadlock->note = "No common lock or other synchronisation keeps these threads from being here at once.";
}

static void try_link(struct search *search, struct request *request, const size_t *earlier);

/* A cycle is found from its first request alone. */
static void extend(struct search *search, const size_t *at)
{
	const struct request *first = search->chain.items[0], *last = ARRAY_LAST(search->chain);
	const request_list *holders = map_get_pointer(&search->holders, last->demand.id);
	size_t known = search->findings->cycles.count;

	if (first != last && waits_for(last, first)) {
		report(search);
		return;
	}
	if (search->chain.count == search->longest) {
		search->was_cut |= holders != NULL;
		return;
	}
	for (size_t i = 0; holders && i < holders->count && search->steps++ < STEPS_MAX; i++) {
		struct request *next = holders->items[i];

		if (next->index > first->index && waits_for(last, next) && fits_chain(search, next))
			try_link(search, next, at);
		if (search->findings->cycles.count != known && repeats_a_finding(search))
			return;
	}
}

static void try_link(struct search *search, struct request *request, const size_t *earlier)
{
	_cleanup_free_ size_t *at = xcalloc(search->chain.count + 1, sizeof(*at));
	uint64_t uses = map_get(&search->paths, (uintptr_t)request->path);

	if (earlier)
		memcpy(at, earlier, search->chain.count * sizeof(*at));
	ARRAY_PUSH(search->chain, request);
	map_set(&search->paths, (uintptr_t)request->path, uses + 1);
	if (!repeats_a_finding(search) && find_concurrent(search, at))
		extend(search, at);
	map_set(&search->paths, (uintptr_t)request->path, uses);
	search->chain.count--;
}

static void index_holder(struct search *search, struct request *request)
{
	for (size_t i = 0; i < request->demand.held; i++) {
		request_list *holders = map_get_pointer(&search->holders, request->holds[i].id) ?: NEW(request_list);

		map_set_pointer(&search->holders, request->holds[i].id, holders);
		ARRAY_PUSH(*holders, request);
	}
}

/* Short cycles come first, as they are the plainest and cut the search for long ones. */
static void search_all(struct search *search, const request_list *requests)
{
	size_t searched = 1;

	for (search->was_cut = true; TAKE(search->was_cut, false); searched = search->longest) {
		search->longest = searched + MAX(searched / 2, 1);
		ARRAY_FOREACH(request, *requests) {
			query_progress(inquiry.query, "looking for cycles", (*request)->index, requests->count);
			try_link(search, *request, NULL);
			if (search->steps < STEPS_MAX)
				continue;
			limit_add(&inquiry.query->limits, LIMIT_CYCLES_CUT_SHORT, searched + 1);
			return;
		}
	}
}

struct error *predict_deadlocks(struct findings *findings, const struct map *suspects)
{
	_cleanup_array_ request_list requests = { 0 };
	struct search search = { findings };

	TRY(find_requests(suspects, &requests));
	ARRAY_FOREACH(request, requests)
		index_holder(&search, *request);
	search_all(&search, &requests);
	return NULL;
}
