/*
 * The order that an OpenMP program declares, whichever threads ran it.
 *
 * A region, in OpenMP's sense, is one execution of a construct: a parallel region, a task, or one thread's part in a
 * loop. Regions nest, and so make a tree. As in Feng and Leiserson's SP-bags, an access precedes another if joins lead
 * from it to an ancestor of the other, so that an iteration costs nothing and a task needs no vector clock.
 *
 * Only locks, atomics and `depend` clauses use clocks. Each lane of those is a chain: a sequence of releases, of which
 * each follows the one before.
 */
#pragma once

#include "common/array.h"
#include "daemon/order/vector_clock.h"

/* A region's number above a time in it. The point 0 precedes everything. The top two bits are always 0. */
typedef uint64_t omp_point;

#define POINT_TIME_BITS 40
#define POINT_TIME_MASK ((1ull << POINT_TIME_BITS) - 1)
#define POINT_BITS 62
#define REGIONS_MAX ((1u << (POINT_BITS - POINT_TIME_BITS)) - 1)
#define CHAINS_MAX 512

/* Where regions are waited for: a taskwait, the end of a taskgroup, or a barrier. */
struct region_join {
	omp_point at;		   /* 0 until it is reached */
	uint64_t sequence;	   /* numbers the joins in the order that they were reached */
	struct vector_clock known; /* the releases that the regions which have arrived follow */
	struct region_join *outer; /* of a taskgroup, the one around it */
};

enum {
	JOIN_TASKWAIT,
	JOIN_GROUP,
	JOIN_BARRIER,
	JOINS
};

struct omp_region {
	/* The caller of omp_region_new() sets these. */
	bool iterates;			  /* it is a loop whose iterations are concurrent */
	bool is_shared_work;		  /* any thread of the team might have run it */
	uint32_t safe_length;		  /* iterations this far apart are ordered; 0 if none are */
	uint64_t schedule;		  /* not 0: loops with the same one give each iteration to the same thread */
	struct region_join *joins[JOINS]; /* those that wait for it */
	struct omp_task *task;

	/* These too, but the tree does not look at them. */
	const struct omp_loop *loop;
	const struct frame *frame;
	uint64_t ordinal;    /* of shared work: the same in the parts of all threads */
	bool is_distributed; /* among teams, of which there may be several */
	bool is_lanes;	     /* its iterations are those of a SIMD loop */

	uint32_t number, depth;
	uint32_t root; /* the number of its outermost ancestor, which stands for one of the program's own threads */
	struct omp_region *parent;
	uint64_t time;
	uint64_t born, left; /* the parent's times as it began, and after it ended. `left` is 0 for a deferred task */

	/* All points below this precede it: they are from before the outermost parallel region, or its last barrier. */
	omp_point settled;
	struct vector_clock known;	 /* the releases that it follows */
	struct vector_clock gathered;	 /* those that its earlier iterations followed */
	struct chain_releases *releases; /* those that follow it */
};

struct region_tree {
	ARRAY(struct omp_region *) all; /* by number, less 1 */
	uint64_t joins_reached;
	ARRAY(segment_id) chains;	       /* the last release of each */
	uint32_t next_merged;		       /* the chain to extend next, once there may be no more */
	bool has_merged_chains, has_saturated; /* either adds order, and so may hide races */

	/* Whether the iterations of a region, or the threads that might run it, each have their own `address`. */
	bool (*is_private)(void *context, const struct omp_region *region, uint64_t address);
	void *context;
};

static inline omp_point omp_region_point(const struct omp_region *region)
{
	return (omp_point)region->number << POINT_TIME_BITS | region->time;
}

static inline struct omp_region *omp_region_at(const struct region_tree *tree, omp_point at)
{
	return tree->all.items[(at >> POINT_TIME_BITS) - 1];
}

/* The first point of the iteration that it is in. */
omp_point omp_region_iteration(const struct omp_region *region);

bool omp_region_is_same_iteration(const struct omp_region *region, uint64_t time, uint64_t other);

/* `parent` is NULL for a thread's first. There must be fewer than REGIONS_MAX. */
struct omp_region *omp_region_new(struct region_tree *tree, struct omp_region *parent);
void region_tree_clear(struct region_tree *tree);

void omp_region_next_iteration(struct region_tree *tree, struct omp_region *region);

/* Ends a region that its parent ran in line, so that the parent goes on after it. */
void omp_region_leave(struct region_tree *tree, struct omp_region *region);

/* Ends a region for the joins that wait for it. */
void omp_region_arrive(struct omp_region *region);

/* The region goes on past a join, at which all that it waits for have arrived. */
void omp_region_reach(struct region_tree *tree, struct omp_region *region, struct region_join *join);

/* The team of a parallel region has passed a barrier. */
void omp_region_settle(const struct region_tree *tree, struct omp_region *team);

/* `to` and `from` are the clock of a lock or the like. */
void omp_region_release(struct region_tree *tree, struct omp_region *region, struct vector_clock *to);
void omp_region_acquire(struct omp_region *region, const struct vector_clock *from);

/* Whether an access to `address` at `earlier` is ordered before one that `region` makes now. */
bool omp_region_follows(const struct region_tree *tree, const struct omp_region *region, omp_point earlier,
			uint64_t address);
