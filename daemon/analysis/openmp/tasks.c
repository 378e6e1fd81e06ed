/* Makes regions of the teams, barriers and tasks that libomp's events tell of. */
#include "daemon/analysis/openmp/tasks.h"

#define KEEP(order, type) ((type *)*ARRAY_PUSH((order)->allocations, (void *)NEW(type)))

/* Each process has keys of its own. */
static uint64_t process_key(uint64_t key)
{
	return hash_mix(replay_thread()->process, key);
}

static void *find_by_key(struct declared_order *order, uint64_t key)
{
	return map_get_pointer(&order->by_key, process_key(key));
}

/* Teams and tasks have different keys, so that no recording can pass one off as the other. */
static uint64_t team_key(uint64_t key)
{
	return hash_mix(EVENT_TEAM_FORK, key);
}

static struct region_join *join_new(struct declared_order *order)
{
	return *ARRAY_PUSH(order->joins, NEW(struct region_join));
}

/* `task` is NULL where an event names none, and then nothing changes. */
static void set_running(struct declared_order *order, struct omp_task *task)
{
	ARRAY_GROW(order->running, replay_thread()->number + 1);
	if (task)
		order->running.items[replay_thread()->number] = task;
}

/* Gives the task a new region of its own. */
static void begin_base(struct declared_order *order, struct omp_task *task, struct omp_region *parent)
{
	task->region = task->base = omp_region_new(&order->tree, parent);
	task->base->task = task;
	task->base->joins[JOIN_BARRIER] = task->team ? task->team->barrier : NULL;
}

static uint64_t first_task_key(void)
{
	return hash_mix(EVENT_THREAD_START, replay_thread()->number);
}

struct omp_task *omp_first_task(struct declared_order *order)
{
	struct omp_task *task = KEEP(order, struct omp_task);

	task->is_serial = true;
	begin_base(order, task, NULL);
	map_set_pointer(&order->by_key, process_key(first_task_key()), task);
	set_running(order, task);
	return task;
}

void omp_end_region(struct declared_order *order, struct omp_task *task)
{
	if (task->region == task->base)
		return;
	omp_region_leave(&order->tree, task->region);
	task->region = task->region->parent;
	task->is_combining = false;
	drop_task_cache(order);
}

static void fork_team(struct declared_order *order, struct omp_task *task, uint64_t key)
{
	struct omp_team *team = KEEP(order, struct omp_team);

	*team = (struct omp_team){ omp_region_new(&order->tree, task->region), task, join_new(order),
				   .is_serial = TAKE(task->wants_one_thread, false) };
	team->is_serial |= construct_at(order->program, replay_frame()) == CONSTRUCT_SERIAL;
	map_set_pointer(&order->by_key, process_key(team_key(key)), team);
	order->has_fork_event = true;
}

static void enter_team(struct declared_order *order, struct omp_team *team, uint64_t key)
{
	if (!team)
		return;

	struct omp_task *task = KEEP(order, struct omp_task);
	*task = (struct omp_task){ .team = team, .is_serial = team->is_serial };
	begin_base(order, task, team->region);
	map_set_pointer(&order->by_key, process_key(key), task);
	set_running(order, task);
}

/* The task has come to a barrier, or to its end. */
static void arrive(struct declared_order *order, struct omp_task *task)
{
	while (task->region != task->base)
		omp_end_region(order, task);
	omp_region_arrive(task->base);
}

/* When the first thread leaves a barrier, all have come to it, and all the team's tasks have ended. */
static void pass_barrier(struct declared_order *order, struct omp_task *task)
{
	struct omp_team *team = task->team;

	if (!team)
		return;
	if (task->barriers++ == team->barriers) {
		omp_region_reach(&order->tree, team->region, TAKE(team->barrier, join_new(order)));
		omp_region_settle(&order->tree, team->region);
		team->barriers++;
	}
	clock_clear(&task->base->known);
	begin_base(order, task, team->region);
}

static void join_team(struct declared_order *order, struct omp_task *task, struct omp_team *team)
{
	if (!team)
		return;
	if (task->team == team)
		arrive(order, task);
	omp_region_reach(&order->tree, team->region, team->barrier);
	omp_region_leave(&order->tree, team->region);
	set_running(order, team->encountering);
}

static void create_task(struct declared_order *order, struct omp_task *creator, uint64_t key, enum task_flags flags)
{
	struct omp_task *task = KEEP(order, struct omp_task);

	*task = (struct omp_task){ .team = creator->team,
				   .group = creator->group,
				   .is_serial = creator->is_serial || creator->has_false_if,
				   .is_final = creator->is_final || (flags & TASK_FINAL) };
	task->is_included = task->is_serial || creator->is_final ||
			    construct_at(order->program, replay_frame()) == CONSTRUCT_SERIAL;
	begin_base(order, task, creator->region);
	creator->children = creator->children ?: join_new(order);
	task->base->joins[JOIN_TASKWAIT] =
		flags & TASK_SIBLING ? creator->base->joins[JOIN_TASKWAIT] : creator->children;
	task->base->joins[JOIN_GROUP] = creator->group;
	map_set_pointer(&order->by_key, process_key(key), task);
}

static void run_task(struct declared_order *order, const struct event *event)
{
	struct omp_task *task = find_by_key(order, event->object ?: first_task_key());

	set_running(order, task);
	if (task && event->operands[1]) {
		task->memory = (struct range){ event->operands[0], event->operands[1] };
		order->renew(order->context, task->memory);
	}
}

static void end_task(struct declared_order *order, uint64_t key)
{
	struct omp_task *task = find_by_key(order, key);

	if (!task || !task->base->parent)
		return;
	arrive(order, task);
	if (task->is_included)
		omp_region_leave(&order->tree, task->base);
	clock_clear(&task->base->known);
	map_set(&order->by_key, process_key(key), 0);
}

static void begin_group(struct declared_order *order, struct omp_task *task)
{
	struct region_join *outer = task->group;

	task->group = join_new(order);
	task->group->outer = outer;
}

void omp_apply_task_event(struct declared_order *order, const struct event *event)
{
	struct omp_task *task = current_task(order);

	switch (event->kind) {
	case EVENT_TEAM_FORK:
		return fork_team(order, task, event->object);
	case EVENT_TEAM_ENTER:
		return enter_team(order, find_by_key(order, team_key(event->object)), event->operands[0]);
	case EVENT_TEAM_ARRIVE:
		return arrive(order, task);
	case EVENT_TEAM_PASS:
		return pass_barrier(order, task);
	case EVENT_TEAM_JOIN:
		return join_team(order, task, find_by_key(order, team_key(event->object)));
	case EVENT_TASK_CREATE:
		return create_task(order, task, event->object, event->operands[0]);
	case EVENT_TASK_RUN:
		return run_task(order, event);
	case EVENT_TASK_END:
		return end_task(order, event->object);
	case EVENT_TASK_WAIT:
		if (task->children)
			omp_region_reach(&order->tree, task->region, TAKE_PTR(task->children));
		return;
	case EVENT_GROUP_BEGIN:
		return begin_group(order, task);
	case EVENT_GROUP_END:
		if (task->group)
			omp_region_reach(&order->tree, task->region, TAKE(task->group, task->group->outer));
		return;
	default:
		return;
	}
}
