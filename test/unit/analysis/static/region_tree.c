/* Compares precedence in the tree of regions with the transitive closure of generated runs of tasks, loops and locks.
 */
#include "daemon/analysis/openmp/region_tree.h"

#include <criterion/criterion.h>

#define SEEDS 1000
#define ACTIONS 120
#define TASKS_MAX 10
#define LOCKS 2

/* The accesses, by their numbers, that happened before something. */
typedef unsigned __int128 access_set;

struct model_task {
	struct omp_region *base, *loop; /* `loop` is NULL outside one */
	struct model_task *creator;
	struct region_join *children; /* its next taskwait */
	access_set past, before_loop, iterations, ended_children;
	unsigned running_children;
	bool has_ended;
};

struct model_run {
	struct region_tree tree;
	struct model_task tasks[TASKS_MAX];
	struct region_join joins[ACTIONS];
	struct vector_clock locks[LOCKS];
	access_set released[LOCKS];
	omp_point accesses[ACTIONS];
	unsigned task_count, join_count, access_count;
	unsigned answers[2]; /* how often each was given */
};

static bool nothing_is_private(_unused_ void *context, _unused_ const struct omp_region *region,
			       _unused_ uint64_t address)
{
	return false;
}

static void make_access(struct model_run *run, struct model_task *task, unsigned seed)
{
	const struct omp_region *region = task->loop ?: task->base;

	for (unsigned i = 0; i < run->access_count; i++) {
		bool expected = task->past >> i & 1;

		cr_assert_eq(omp_region_follows(&run->tree, region, run->accesses[i], 0), expected,
			     "seed %u, accesses %u and %u", seed, i, run->access_count);
		run->answers[expected]++;
	}
	task->past |= (access_set)1 << run->access_count;
	run->accesses[run->access_count++] = omp_region_point(region);
}

static void create_task(struct model_run *run, struct model_task *creator)
{
	struct model_task *task = &run->tasks[run->task_count++];

	*task = (struct model_task){ omp_region_new(&run->tree, creator->base), .creator = creator,
				     .past = creator->past };
	creator->children = creator->children ?: &run->joins[run->join_count++];
	creator->running_children++;
	task->base->joins[JOIN_TASKWAIT] = creator->children;
}

static void end_task(struct model_task *task)
{
	omp_region_arrive(task->base);
	task->creator->ended_children |= task->past;
	task->creator->running_children--;
	task->has_ended = true;
}

static void wait_for_children(struct model_run *run, struct model_task *task)
{
	omp_region_reach(&run->tree, task->base, TAKE_PTR(task->children));
	task->past |= task->ended_children;
}

/* Begins a loop if the task is in none. */
static void begin_iteration(struct model_run *run, struct model_task *task)
{
	if (!task->loop) {
		task->loop = omp_region_new(&run->tree, task->base);
		task->loop->iterates = true;
		task->before_loop = task->past;
	}
	omp_region_next_iteration(&run->tree, task->loop);
	task->iterations |= TAKE(task->past, task->before_loop);
}

static void end_loop(struct model_run *run, struct model_task *task)
{
	omp_region_leave(&run->tree, TAKE_PTR(task->loop));
	task->past |= task->iterations;
}

static void act(struct model_run *run, unsigned seed, unsigned *state)
{
	struct model_task *task = &run->tasks[rand_r(state) % run->task_count];
	unsigned action = rand_r(state) % 12, lock = rand_r(state) % LOCKS;

	if (task->has_ended)
		return;
	if (action == 0) {
		omp_region_release(&run->tree, task->loop ?: task->base, &run->locks[lock]);
		run->released[lock] |= task->past;
	} else if (action == 1) {
		omp_region_acquire(task->loop ?: task->base, &run->locks[lock]);
		task->past |= run->released[lock];
	} else if (action == 2 || (task->loop && action == 3)) {
		begin_iteration(run, task);
	} else if (task->loop && action <= 5) {
		end_loop(run, task);
	} else if (action == 3 && run->task_count < TASKS_MAX) {
		create_task(run, task);
	} else if (action <= 5 && task->children && !task->running_children) {
		wait_for_children(run, task);
	} else if (action <= 5 && task->creator) {
		end_task(task);
	} else {
		make_access(run, task, seed);
	}
}

Test(region_tree, precedence_is_the_closure_of_nesting_joins_and_locks)
{
	unsigned unordered = 0, ordered = 0;

	for (unsigned seed = 1, state = 1; seed <= SEEDS; seed++) {
		struct model_run run = { .tree.is_private = nothing_is_private, .task_count = 1 };

		/* The first task is inside a parallel region, as no access outside one is checked. */
		run.tasks[0].base = omp_region_new(&run.tree, omp_region_new(&run.tree, NULL));
		for (unsigned i = 0; i < ACTIONS; i++)
			act(&run, seed, &state);
		unordered += run.answers[false];
		ordered += run.answers[true];
		region_tree_clear(&run.tree);
		for (unsigned i = 0; i < run.join_count; i++)
			clock_clear(&run.joins[i].known);
		for (unsigned i = 0; i < LOCKS; i++)
			clock_clear(&run.locks[i]);
	}
	cr_assert_gt(MIN(ordered, unordered), MAX(ordered, unordered) / 10);
}

Test(region_tree, iterations_are_ordered_from_the_safe_length_on)
{
	struct region_tree tree = { .is_private = nothing_is_private };
	struct omp_region *loop = omp_region_new(&tree, omp_region_new(&tree, NULL));

	loop->iterates = true;
	loop->safe_length = 3;
	omp_region_next_iteration(&tree, loop);

	omp_point first = omp_region_point(loop);
	for (unsigned distance = 1; distance < 6; distance++) {
		omp_region_next_iteration(&tree, loop);
		cr_assert_eq(omp_region_follows(&tree, loop, first, 0), distance >= 3);
	}
	region_tree_clear(&tree);
}
