/* The state of the declared order: OpenMP's teams and tasks, and which task each thread is running. */
#pragma once

#include "daemon/analysis/openmp/program.h"
#include "daemon/analysis/openmp/region_tree.h"
#include "daemon/memory/access.h"
#include "daemon/memory/objects.h"

struct omp_team {
	struct omp_region *region;
	struct omp_task *encountering; /* the task that began the parallel region */
	struct region_join *barrier;   /* the next */
	uint64_t barriers;	       /* how many were passed */
	bool is_serial;
};

struct omp_task {
	struct omp_region *base;      /* its own; an implicit task has a new one after each barrier */
	struct omp_region *region;    /* the innermost that it is running */
	struct omp_team *team;	      /* NULL outside all parallel regions */
	struct region_join *children; /* its next taskwait, or NULL if it has made no task since the last */
	struct region_join *group;    /* the end of the innermost taskgroup that it is in, or NULL */
	uint64_t barriers;	      /* how many it has passed */
	uint64_t works;		      /* how many loops and the like it has shared with its team */

	uint64_t stack_low, stack_high; /* the bounds of the locals that it has made */
	struct range memory;		/* libomp's block for it, which holds its private copies */

	bool is_serial;		     /* it is declared to have one thread */
	bool is_included;	     /* its creator waits for it */
	bool is_final;		     /* its children are included */
	bool is_in_master;	     /* or in a `masked` construct */
	bool is_combining;	     /* it is adding its copies to the originals of a reduction */
	bool has_fenced;	     /* it has passed a release fence */
	const struct frame *cloning; /* in which it fills in a copy of a taskloop's task, or NULL */

	/* About the construct that it is about to begin. */
	bool has_false_if;     /* its `if` clause is false */
	bool wants_one_thread; /* its `num_threads` is 1 */
	bool distributes;      /* it is a `distribute` loop */
	uint64_t schedule;     /* see struct omp_region */
};

/* What the quick checks of accesses need to know of the task that `thread` runs. Whatever changes that must drop it. */
struct task_cache {
	const struct thread *thread; /* NULL if the cache is dropped */
	omp_point here;		     /* 0 where accesses need no check */
	omp_point settled;	     /* see struct omp_region */
	omp_point loop_start;	     /* time 0 of the region if it iterates, and otherwise beyond all points */
};

struct declared_order {
	struct task_cache cache;
	struct openmp_program *program;
	const struct replay *replay;
	struct region_tree tree;
	ARRAY(struct omp_task *) running; /* by the thread's number */
	struct map by_key;		  /* the teams and the live tasks, by the keys that events give them */
	struct map releases;		  /* from the key of a lock or the like to the vector clock of its releases */
	struct objects blocks;		  /* those that tasks allocated */
	struct map owners;		  /* from the location of one to the task that allocated it for itself */
	ARRAY(void *) allocations;	  /* all teams and tasks */
	ARRAY(struct region_join *) joins;

	void (*renew)(void *context, struct range range);
	void *context;
	bool wants_one_team; /* so says the `num_teams` clause of the next `teams` construct */
	bool has_one_team;   /* and that of the last, as they cannot nest */
	bool has_fork_call;  /* the code has called libomp to begin a parallel region */
	bool has_fork_event; /* and libomp has logged one */
};

/* Makes the task that the current thread runs outside all parallel regions. */
struct omp_task *omp_first_task(struct declared_order *order);

static inline struct omp_task *current_task(struct declared_order *order)
{
	uint32_t number = replay_thread()->number;
	struct omp_task *task = number < order->running.count ? order->running.items[number] : NULL;

	return likely(task) ? task : omp_first_task(order);
}

/* Whether the order is still followed, which it is while there are numbers left for regions. */
static inline bool is_following(const struct declared_order *order)
{
	return order && order->tree.all.count + order->replay->threads.count + 2 < REGIONS_MAX;
}

static inline void drop_task_cache(struct declared_order *order)
{
	order->cache.thread = NULL;
	forget_accesses();
}

static inline void refresh_task_cache(struct declared_order *order)
{
	const struct omp_task *task = is_following(order) ? current_task(order) : NULL;
	const struct omp_region *region = task && task->region->depth && !task->cloning ? task->region : NULL;

	drop_task_cache(order);
	order->cache = (struct task_cache){ task && task->is_combining ? NULL : replay_thread() };
	if (!region)
		return;
	order->cache.here = omp_region_point(region);
	order->cache.settled = region->settled;
	order->cache.loop_start = region->iterates ? order->cache.here & ~POINT_TIME_MASK : 1ull << POINT_BITS;
}

/* Threads combine their copies of a reduction one at a time, but that orders nothing else. So it counts as atomic. */
static inline enum access_kind declared_kind(const struct omp_task *task, enum access_kind kind)
{
	if (likely(!task->is_combining) || kind > ACCESS_WRITE)
		return kind;
	return kind == ACCESS_READ ? ACCESS_ATOMIC_READ : ACCESS_ATOMIC_WRITE;
}

/* Applies an event of libomp's about a team, a barrier or a task, and ignores any other. */
void omp_apply_task_event(struct declared_order *order, const struct event *event);

/* Ends the task's innermost region, unless that is its base. */
void omp_end_region(struct declared_order *order, struct omp_task *task);

/* constructs.c: the observers that make regions of loops, sections and the like. Their context is the order. */
extern const struct call_observer construct_call_observer;
extern const struct statement_observer construct_statement_observer;
