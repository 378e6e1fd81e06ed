/* Builds the tree of regions, and answers whether one point precedes another. */
#include "daemon/analysis/openmp/region_tree.h"

#include "common/check.h"

/* In a region that iterates, a time is the number of an iteration, above this many bits that count within it. */
#define TICK_BITS 12
#define TICK_MASK ((1ull << TICK_BITS) - 1)

/* The releases on one chain that follow times of one region, by increasing time. */
struct chain_releases {
	struct chain_releases *next;
	uint32_t lane;
	ARRAY(struct timed_release {
		uint64_t time;
		segment_id release;
	}) list;
};

bool omp_region_is_same_iteration(const struct omp_region *region, uint64_t time, uint64_t other)
{
	return !region->iterates || time >> TICK_BITS == other >> TICK_BITS;
}

omp_point omp_region_iteration(const struct omp_region *region)
{
	return omp_region_point(region) & ~TICK_MASK;
}

static void tick(struct region_tree *tree, struct omp_region *region)
{
	if (region->iterates && (region->time & TICK_MASK) == TICK_MASK)
		tree->has_saturated = true;
	else
		region->time++;
}

struct omp_region *omp_region_new(struct region_tree *tree, struct omp_region *parent)
{
	struct omp_region *region = *ARRAY_PUSH(tree->all, NEW(struct omp_region));

	CHECK(tree->all.count <= REGIONS_MAX);
	region->root = region->number = tree->all.count;
	region->time = 1;
	if (!parent)
		return region;
	region->parent = parent;
	region->root = parent->root;
	region->depth = parent->depth + 1;
	region->born = parent->time;
	region->settled = parent->depth ? parent->settled : (omp_point)region->number << POINT_TIME_BITS;
	clock_copy(&region->known, &parent->known);
	tick(tree, parent);
	return region;
}

void region_tree_clear(struct region_tree *tree)
{
	ARRAY_FOREACH(region, tree->all) {
		for (struct chain_releases *releases; (releases = (*region)->releases); free(releases)) {
			(*region)->releases = releases->next;
			ARRAY_FREE(releases->list);
		}
		clock_clear(&(*region)->known);
		clock_clear(&(*region)->gathered);
		free(*region);
	}
	ARRAY_FREE(tree->all);
	ARRAY_FREE(tree->chains);
}

/* An iteration does not follow what the one before acquired. It starts from the clock of the waiting parent. */
void omp_region_next_iteration(struct region_tree *tree, struct omp_region *region)
{
	if ((region->time | TICK_MASK) == POINT_TIME_MASK) {
		tree->has_saturated = true;
		return;
	}
	region->time = (region->time | TICK_MASK) + 1;
	if (region->known.lanes) {
		clock_join(&region->gathered, &region->known);
		clock_copy(&region->known, &region->parent->known);
	}
}

void omp_region_leave(struct region_tree *tree, struct omp_region *region)
{
	tick(tree, region->parent);
	region->left = region->parent->time;
	clock_join(&region->parent->known, &region->known);
	clock_join(&region->parent->known, &region->gathered);
	clock_clear(&region->known);
	clock_clear(&region->gathered);
}

void omp_region_arrive(struct omp_region *region)
{
	for (size_t i = 0; i < JOINS; i++)
		if (region->joins[i] && !region->joins[i]->at)
			clock_join(&region->joins[i]->known, &region->known);
}

void omp_region_reach(struct region_tree *tree, struct omp_region *region, struct region_join *join)
{
	tick(tree, region);
	join->at = omp_region_point(region);
	join->sequence = ++tree->joins_reached;
	clock_join(&region->known, &join->known);
	clock_clear(&join->known);
}

void omp_region_settle(const struct region_tree *tree, struct omp_region *team)
{
	if (team->depth == 1)
		team->settled = (omp_point)(tree->all.count + 1) << POINT_TIME_BITS;
}

static size_t first_release_from(const struct chain_releases *releases, uint64_t time)
{
	const struct timed_release *before = time ? ARRAY_FLOOR(releases->list, time, time - 1) : NULL;

	return before ? (size_t)(before - releases->list.items) + 1 : 0;
}

/* Returns false if an earlier release of the chain follows that time already. */
static bool note_release(struct omp_region *region, uint64_t time, segment_id release)
{
	struct chain_releases *releases = region->releases;

	while (releases && releases->lane != SEGMENT_LANE(release))
		releases = releases->next;
	if (!releases)
		releases = region->releases =
			xmemdup(&(struct chain_releases){ .next = region->releases, .lane = SEGMENT_LANE(release) },
				sizeof(*releases));

	bool is_last = !releases->list.count || ARRAY_LAST(releases->list).time < time;
	size_t at = is_last ? releases->list.count : first_release_from(releases, time);
	if (!is_last && omp_region_is_same_iteration(region, releases->list.items[at].time, time))
		return false;

	ARRAY_PUSH(releases->list, (struct timed_release){ 0 });
	memmove(releases->list.items + at + 1, releases->list.items + at,
		(releases->list.count - 1 - at) * sizeof(struct timed_release));
	releases->list.items[at] = (struct timed_release){ time, release };
	return true;
}

/* A chain whose last release the region follows, or else a new one. Past CHAINS_MAX any must do, which adds order. */
static segment_id *chain_for(struct region_tree *tree, const struct omp_region *region)
{
	ARRAY_FOREACH(last, tree->chains)
		if (clock_covers(&region->known, *last))
			return last;
	if (tree->chains.count < CHAINS_MAX)
		return ARRAY_PUSH(tree->chains, segment_of(tree->chains.count, 0));
	tree->has_merged_chains = true;
	return &tree->chains.items[tree->next_merged++ % CHAINS_MAX];
}

void omp_region_release(struct region_tree *tree, struct omp_region *region, struct vector_clock *to)
{
	segment_id release = ++*chain_for(tree, region);
	uint64_t time = region->time;

	for (struct omp_region *at = region; at && note_release(at, time, release); at = at->parent)
		time = at->born;
	clock_raise(&region->known, release);
	clock_join(to, &region->known);
	tick(tree, region);
}

void omp_region_acquire(struct omp_region *region, const struct vector_clock *from)
{
	clock_join(&region->known, from);
}

struct precedence_search {
	const struct region_tree *tree;
	const struct omp_region *later;
	uint64_t address;

	/* An ancestor of `later`, and the child by which `later` descends from it. */
	const struct omp_region *ancestor, *child;
};

static bool is_private(const struct precedence_search *search, const struct omp_region *region)
{
	return search->tree->is_private(search->tree->context, region, search->address);
}

/* Whether that time of `region` comes before `later` by nesting alone, or by a static schedule that two loops share. */
static bool precedes_as_ancestor(struct precedence_search *search, const struct omp_region *region, uint64_t time)
{
	if (search->ancestor->depth < region->depth) {
		search->ancestor = search->later;
		search->child = NULL;
	}
	while (search->ancestor->depth > region->depth)
		search->child = TAKE(search->ancestor, search->ancestor->parent);

	const struct omp_region *ancestor = search->ancestor, *child = search->child;
	uint64_t reached = child ? child->born : ancestor->time;

	if (ancestor != region)
		return region->schedule && region->schedule == ancestor->schedule && region->task == ancestor->task &&
		       region->number < ancestor->number && omp_region_is_same_iteration(region, time, reached);
	if (time > reached || (child && child->is_shared_work && !is_private(search, child)))
		return false;
	return omp_region_is_same_iteration(region, time, reached) ||
	       (region->safe_length && (reached >> TICK_BITS) - (time >> TICK_BITS) >= region->safe_length) ||
	       is_private(search, region);
}

static bool precedes_known_release(const struct precedence_search *search, const struct omp_region *region,
				   uint64_t time)
{
	const struct vector_clock *known = &search->later->known;

	for (const struct chain_releases *releases = known->lanes ? region->releases : NULL; releases;
	     releases = releases->next) {
		if (!clock_covers(known, segment_of(releases->lane, 1)))
			continue;

		size_t at = first_release_from(releases, time);
		if (at < releases->list.count && clock_covers(known, releases->list.items[at].release) &&
		    (omp_region_is_same_iteration(region, releases->list.items[at].time, time) ||
		     is_private(search, region)))
			return true;
	}
	return false;
}

/* The first point that is known to follow the end of the region by a join, or 0. */
static omp_point first_join(const struct omp_region *region)
{
	const struct region_join *first = NULL;

	for (size_t i = 0; i < JOINS; i++) {
		const struct region_join *join = region->joins[i];

		if (join && join->at && (!first || join->sequence < first->sequence))
			first = join;
	}
	return first ? first->at : 0;
}

bool omp_region_follows(const struct region_tree *tree, const struct omp_region *later, omp_point earlier,
			uint64_t address)
{
	struct precedence_search search = { tree, later, address, later, NULL };

	if (!earlier || earlier < later->settled)
		return true;
	while (earlier) {
		const struct omp_region *region = omp_region_at(tree, earlier);

		/* What passes between two of the program's own threads is left to their vector clocks. */
		if (region->root != later->root || precedes_as_ancestor(&search, region, earlier & POINT_TIME_MASK) ||
		    precedes_known_release(&search, region, earlier & POINT_TIME_MASK))
			return true;

		earlier = first_join(region);
		if (!region->left || (region->is_shared_work && earlier))
			continue; /* once the barrier is passed, all that still runs follows it */
		if (!region->is_shared_work || is_private(&search, region))
			earlier = (omp_point)region->parent->number << POINT_TIME_BITS | region->left;
		else if (precedes_known_release(&search, region->parent, region->left))
			return true; /* whichever thread ran it, that thread has released something since */
	}
	return false;
}
