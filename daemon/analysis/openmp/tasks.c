/* Makes regions of the teams, barriers and tasks that the events tell of. */
#include "daemon/analysis/openmp/tasks.h"

#define KEEP(type) ((type *)*ARRAY_PUSH(follower.allocations, (void *)NEW(type)))

static uint64_t name_of(uint64_t key)
{
	return hash_mix(replay_thread()->process, key);
}

static void *find(uint64_t key)
{
	return map_get_pointer(&follower.keyed, name_of(key));
}

/* Teams and tasks are named apart, so that no recording can pass one off as the other. */
static uint64_t team_key(uint64_t key)
{
	return hash_mix(EVENT_TEAM_FORK, key);
}

static struct region_join *join_new(void)
{
	return *ARRAY_PUSH(follower.joins, NEW(struct region_join));
}

static void run(struct omp_task *task)
{
	ARRAY_GROW(follower.running, replay_thread()->number + 1);
	if (task)
		follower.running.items[replay_thread()->number] = task;
}

static void give_base(struct omp_task *task, struct omp_region *parent)
{
	task->region = task->base = omp_region_new(&follower.tree, parent);
	task->base->task = task;
	task->base->joins[JOIN_BARRIER] = task->team ? task->team->barrier : NULL;
}

static uint64_t first_task_key(void)
{
	return hash_mix(EVENT_THREAD_START, replay_thread()->number);
}

struct omp_task *first_task(void)
{
	struct omp_task *task = KEEP(struct omp_task);

	task->is_serial = true;
	give_base(task, NULL);
	map_set_pointer(&follower.keyed, name_of(first_task_key()), task);
	run(task);
	return task;
}

void end_region(struct omp_task *task)
{
	if (task->region == task->base)
		return;
	omp_region_leave(&follower.tree, task->region);
	task->region = task->region->parent;
	task->is_combining = false;
	drop_view();
}

static void fork_team(struct omp_task *task, uint64_t key)
{
	struct omp_team *team = KEEP(struct omp_team);

	*team = (struct omp_team){ omp_region_new(&follower.tree, task->region), task, join_new(),
				   .is_serial = TAKE(task->wants_one_thread, false) };
	team->is_serial |= construct_at(replay_frame()) == CONSTRUCT_SERIAL;
	map_set_pointer(&follower.keyed, name_of(team_key(key)), team);
	follower.has_teams = true;
}

static void enter_team(struct omp_team *team, uint64_t key)
{
	if (!team)
		return;

	struct omp_task *task = KEEP(struct omp_task);
	*task = (struct omp_task){ .team = team, .is_serial = team->is_serial };
	give_base(task, team->region);
	map_set_pointer(&follower.keyed, name_of(key), task);
	run(task);
}

static void arrive(struct omp_task *task)
{
	while (task->region != task->base)
		end_region(task);
	omp_region_arrive(task->base);
}

/* When the first thread leaves, all have come, and all the team's tasks have ended. */
static void pass_barrier(struct omp_task *task)
{
	struct omp_team *team = task->team;

	if (!team)
		return;
	if (task->barriers++ == team->barriers) {
		omp_region_reach(&follower.tree, team->region, TAKE(team->barrier, join_new()));
		omp_region_settle(&follower.tree, team->region);
		team->barriers++;
	}
	clock_clear(&task->base->known);
	give_base(task, team->region);
}

static void join_team(struct omp_task *task, struct omp_team *team)
{
	if (!team)
		return;
	if (task->team == team)
		arrive(task);
	omp_region_reach(&follower.tree, team->region, team->barrier);
	omp_region_leave(&follower.tree, team->region);
	run(team->encountering);
}

static void create_task(struct omp_task *creator, uint64_t key, enum task_flags flags)
{
	struct omp_task *task = KEEP(struct omp_task);

	*task = (struct omp_task){ .team = creator->team,
				   .group = creator->group,
				   .is_serial = creator->is_serial || creator->has_false_if,
				   .is_final = creator->is_final || (flags & TASK_FINAL) };
	task->is_included = task->is_serial || creator->is_final || construct_at(replay_frame()) == CONSTRUCT_SERIAL;
	give_base(task, creator->region);
	creator->children = creator->children ?: join_new();
	task->base->joins[JOIN_TASKWAIT] =
		flags & TASK_SIBLING ? creator->base->joins[JOIN_TASKWAIT] : creator->children;
	task->base->joins[JOIN_GROUP] = creator->group;
	map_set_pointer(&follower.keyed, name_of(key), task);
}

static void run_task(const struct event *event)
{
	struct omp_task *task = find(event->object ?: first_task_key());

	run(task);
	if (task && event->operands[1]) {
		task->memory = (struct range){ event->operands[0], event->operands[1] };
		follower.forget(follower.observer, task->memory);
	}
}

static void end_task(uint64_t key)
{
	struct omp_task *task = find(key);

	if (!task || !task->base->parent)
		return;
	arrive(task);
	if (task->is_included)
		omp_region_leave(&follower.tree, task->base);
	clock_clear(&task->base->known);
	map_set(&follower.keyed, name_of(key), 0);
}

static void begin_group(struct omp_task *task)
{
	struct region_join *outer = task->group;

	task->group = join_new();
	task->group->outer = outer;
}

void follow_structure(const struct event *event)
{
	struct omp_task *task = current_task();

	switch (event->kind) {
	case EVENT_TEAM_FORK:
		return fork_team(task, event->object);
	case EVENT_TEAM_ENTER:
		return enter_team(find(team_key(event->object)), event->operands[0]);
	case EVENT_TEAM_ARRIVE:
		return arrive(task);
	case EVENT_TEAM_PASS:
		return pass_barrier(task);
	case EVENT_TEAM_JOIN:
		return join_team(task, find(team_key(event->object)));
	case EVENT_TASK_CREATE:
		return create_task(task, event->object, event->operands[0]);
	case EVENT_TASK_RUN:
		return run_task(event);
	case EVENT_TASK_END:
		return end_task(event->object);
	case EVENT_TASK_WAIT:
		if (task->children)
			omp_region_reach(&follower.tree, task->region, TAKE_PTR(task->children));
		return;
	case EVENT_GROUP_BEGIN:
		return begin_group(task);
	case EVENT_GROUP_END:
		if (task->group)
			omp_region_reach(&follower.tree, task->region, TAKE(task->group, task->group->outer));
		return;
	default:
		return;
	}
}
