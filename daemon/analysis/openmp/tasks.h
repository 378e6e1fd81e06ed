/* The state that the files of the declared order share. */
#pragma once

#include "daemon/analysis/openmp/openmp.h"
#include "daemon/memory/objects.h"
#include "daemon/replay/hooks.h"

struct omp_team {
	struct omp_region *region;
	struct omp_task *encountering;
	struct region_join *barrier; /* the next */
	uint64_t barriers;	     /* how many were passed */
	bool is_serial;
};

struct omp_task {
	struct omp_region *base;   /* its own; an implicit task has a new one after each barrier */
	struct omp_region *region; /* the innermost that it is running */
	struct omp_team *team;	   /* NULL outside all parallel regions */
	struct region_join *children, *group;
	uint64_t barriers;
	uint64_t works; /* how many loops and the like it has shared with its team */

	uint64_t stack_low, stack_high;
	struct range memory; /* libomp's block for it, which holds its private copies */

	bool is_serial;	   /* it is declared to have one thread */
	bool is_included;  /* its creator waits for it */
	bool is_final;	   /* its children are included */
	bool is_in_master; /* or in a `masked` construct */
	bool is_combining; /* it is adding its copies to the originals of a reduction */
	bool has_fenced;
	const struct frame *cloning; /* in which it fills in a copy of a taskloop's task, or NULL */
	bool has_false_if;	     /* so says the clause of the construct that it has come to */
	bool wants_one_thread;	     /* and so does its num_threads */
	bool distributes;	     /* the loop that it is about to begin */
	uint64_t schedule;	     /* of the loop that it is about to begin */
};

/* What a call into libomp does. */
enum construct {
	CONSTRUCT_NONE = 1, /* it is no such call */
	CONSTRUCT_OTHER,    /* its events tell all */
	CONSTRUCT_LOCK,
	CONSTRUCT_STATIC_LOOP,
	CONSTRUCT_DYNAMIC_LOOP,
	CONSTRUCT_NEXT_CHUNK,
	CONSTRUCT_SINGLE,
	CONSTRUCT_REDUCE,
	CONSTRUCT_END_WORK,
	CONSTRUCT_END_REDUCE,
	CONSTRUCT_MASTER,
	CONSTRUCT_END_MASTER,
	CONSTRUCT_FORK,
	CONSTRUCT_SERIAL,
	CONSTRUCT_NUM_THREADS,
	CONSTRUCT_NUM_TEAMS,
	CONSTRUCT_TASKLOOP,
	CONSTRUCT_UNKNOWN,
};

/* What the quick checks need to know of the task that `thread` runs. Whatever may change that drops or refreshes it. */
struct view {
	const struct thread *thread;
	omp_point here; /* 0 where accesses need no check */
	omp_point settled;
	omp_point loop_start; /* of the region if it iterates, and otherwise no point */
};

extern struct follower {
	struct view view;
	struct region_tree tree;
	ARRAY(struct omp_task *) running; /* by the thread's number */
	struct map keyed;		  /* teams and live tasks */
	struct map objects;		  /* to the clock of their releases */
	struct map owners;		  /* from the location of a block to the task that allocated it for itself */
	struct objects blocks;
	ARRAY(void *) allocations;
	ARRAY(struct region_join *) joins;

	struct observer *observer;
	void (*forget)(struct observer *observer, struct range range);
	bool has_one_team; /* so says the clause of the last `teams`, which cannot nest */
	bool wants_one_team;
	bool is_active;
	bool has_forked, has_teams; /* by the calls, and by the events */
} follower;

struct omp_task *first_task(void);

static inline struct omp_task *current_task(void)
{
	uint32_t number = replay_thread()->number;
	struct omp_task *task = number < follower.running.count ? follower.running.items[number] : NULL;

	return likely(task) ? task : first_task();
}

/* Whether the order is still followed, which it is while there are regions to spare. */
static inline bool is_following(void)
{
	return follower.is_active && follower.tree.all.count + inquiry.run.threads.count + 2 < REGIONS_MAX;
}

static inline void drop_view(void)
{
	follower.view.thread = NULL;
	forget_accesses();
}

static inline void refresh_view(void)
{
	const struct omp_task *task = is_following() ? current_task() : NULL;
	const struct omp_region *region = task && task->region->depth && !task->cloning ? task->region : NULL;

	drop_view();
	follower.view = (struct view){ task && task->is_combining ? NULL : replay_thread() };
	if (!region)
		return;
	follower.view.here = omp_region_point(region);
	follower.view.settled = region->settled;
	follower.view.loop_start = region->iterates ? follower.view.here & ~POINT_TIME_MASK : 1ull << POINT_BITS;
}

/* Threads combine their copies one at a time, but that orders nothing else. */
static inline enum access_kind declared_kind(const struct omp_task *task, enum access_kind kind)
{
	if (likely(!task->is_combining) || kind > ACCESS_WRITE)
		return kind;
	return kind == ACCESS_READ ? ACCESS_ATOMIC_READ : ACCESS_ATOMIC_WRITE;
}

/* tasks.c */
void follow_structure(const struct event *event);

/* Ends the task's innermost region, unless that is its base. */
void end_region(struct omp_task *task);

/* constructs.c */
enum construct construct_named(const char *name);
enum construct construct_at(const struct frame *frame);
void follow_constructs(struct observer *observer);

/* unseen.c: adds the constructs whose races are not judged to the limits. */
void note_unknown_constructs(void);

/* follower.c */
void release_object(uint64_t key);
void acquire_object(uint64_t key);
