/*
 * The order that an OpenMP program declares, whichever threads ran it.
 *
 * A strand is a task, a team, or one thread's part in a loop, and they make a tree. As in Feng and Leiserson's
 * SP-bags, an access precedes another if joins lead from it to an ancestor of the other, so that an iteration costs
 * nothing and a task needs no vector clock. Only locks, atomics and dependences use clocks, whose lanes are chains of
 * releases.
 */
#pragma once

#include "common/array.h"
#include "daemon/order/clock.h"

/* A strand's number above a time in it. 0 precedes everything. The top two bits are the user's. */
typedef uint64_t point;

#define POINT_TIME_BITS 40
#define TIME_MASK ((1ull << POINT_TIME_BITS) - 1)
#define POINT_BITS 62
#define STRANDS_MAX ((1u << (POINT_BITS - POINT_TIME_BITS)) - 1)
#define CHAINS_MAX 512

/* Where strands are waited for: a taskwait, the end of a taskgroup, or a barrier. */
struct join {
	point at;	   /* 0 until it is reached */
	uint64_t sequence; /* among the joins that were */
	struct vector_clock known;
	struct join *outer; /* of a taskgroup */
};

enum {
	JOIN_TASKWAIT,
	JOIN_GROUP,
	JOIN_BARRIER,
	JOINS
};

struct strand {
	uint32_t number, depth, root;
	bool iterates;	      /* its iterations are concurrent */
	bool is_shared_work;  /* any thread of the team might have run it */
	uint32_t safe_length; /* iterations this far apart are ordered; 0 if none are */
	uint64_t schedule;    /* not 0: loops with the same one give each iteration to the same thread */
	struct strand *parent;
	uint64_t time;
	point settled;	     /* all points below this precede it: they are from before the outermost region or its last
				barrier */
	uint64_t born, left; /* the parent's times as it began, and after it ended. `left` is 0 for a deferred task */
	struct join *joins[JOINS];
	struct vector_clock known;    /* the releases that it follows */
	struct vector_clock gathered; /* those that its earlier iterations did */
	struct exits *exits;

	/* The user's. */
	struct task *task;
	const struct loop *loop;
	const struct frame *frame;
	uint64_t ordinal;    /* of shared work: the same in the parts of all threads */
	bool is_distributed; /* among teams, of which there may be several */
	bool is_lanes;	     /* of a SIMD loop */
};

struct strands {
	ARRAY(struct strand *) all; /* by number, less 1 */
	uint64_t joins_reached;
	ARRAY(segment_id) chains; /* the last release of each */
	uint32_t next_merged;
	bool has_merged_chains, has_saturated; /* either adds order, and so may hide races */

	/* Whether the iterations of a strand, or the threads that might run it, each have their own `address`. */
	bool (*is_private)(const struct strand *strand, uint64_t address);
};

static inline point strand_point(const struct strand *strand)
{
	return (point)strand->number << POINT_TIME_BITS | strand->time;
}

static inline struct strand *strand_at(const struct strands *strands, point at)
{
	return strands->all.items[(at >> POINT_TIME_BITS) - 1];
}

/* The first point of the iteration that it is in. */
point strand_iteration(const struct strand *strand);

bool strand_is_same_iteration(const struct strand *strand, uint64_t time, uint64_t other);

/* `parent` is NULL for a thread's first. There must be fewer than STRANDS_MAX. */
struct strand *strand_new(struct strands *strands, struct strand *parent);
void strands_clear(struct strands *strands);

void strand_next_iteration(struct strands *strands, struct strand *strand);

/* Ends a strand that its parent ran in line. */
void strand_leave(struct strands *strands, struct strand *strand);

/* Passes what a strand knows to the joins that wait for it. */
void strand_arrive(struct strand *strand);
void strand_reach(struct strands *strands, struct strand *strand, struct join *join);

/* A team has passed a barrier. */
void strand_settle(const struct strands *strands, struct strand *team);

void strand_release(struct strands *strands, struct strand *strand, struct vector_clock *to);
void strand_acquire(struct strand *strand, const struct vector_clock *from);

/* Whether an access to `address` at `earlier` is ordered before one that `strand` makes now. */
bool strand_follows(const struct strands *strands, const struct strand *strand, point earlier, uint64_t address);
