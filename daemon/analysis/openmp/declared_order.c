/* Follows the program's own synchronisation in the declared order, and says where each access stands. */
#include "daemon/analysis/openmp/tasks.h"

#include "common/ir.h"
#include "daemon/analysis/openmp/chosen.h"

struct follower follower;

/* Each acquire follows all earlier releases of its object. That is more order than some have, and so no false race. */
static const uint8_t effects[EVENT_KINDS] = {
	[EVENT_THREAD_CREATE] = ATOMIC_RELEASES,
	[EVENT_THREAD_START] = ATOMIC_ACQUIRES,
	[EVENT_THREAD_END] = ATOMIC_RELEASES,
	[EVENT_THREAD_JOIN] = ATOMIC_ACQUIRES,
	[EVENT_MUTEX_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_MUTEX_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_RWLOCK_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_RWLOCK_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_SPIN_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_SPIN_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_CONDITION_SIGNAL] = ATOMIC_RELEASES,
	[EVENT_CONDITION_WAKE] = ATOMIC_ACQUIRES,
	[EVENT_SEMAPHORE_POST] = ATOMIC_RELEASES,
	[EVENT_SEMAPHORE_TAKE] = ATOMIC_ACQUIRES,
	[EVENT_BARRIER_WAIT] = ATOMIC_RELEASES,
	[EVENT_BARRIER_LEAVE] = ATOMIC_ACQUIRES,
	[EVENT_ONCE_DONE] = ATOMIC_RELEASES,
	[EVENT_ONCE_PASS] = ATOMIC_ACQUIRES,
	[EVENT_FUTEX_WAKE] = ATOMIC_RELEASES,
	[EVENT_FUTEX_WAIT] = ATOMIC_ACQUIRES,
	[EVENT_RELEASE] = ATOMIC_RELEASES,
	[EVENT_ACQUIRE] = ATOMIC_ACQUIRES,
	[EVENT_SYSV_POST] = ATOMIC_RELEASES,
	[EVENT_SYSV_TAKE] = ATOMIC_ACQUIRES,
	[EVENT_SEND] = ATOMIC_RELEASES,
	[EVENT_RECEIVE] = ATOMIC_ACQUIRES,
	[EVENT_FILE_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_DESCRIPTOR_CLOSE] = ATOMIC_RELEASES,
	[EVENT_DESCRIPTOR_REUSE] = ATOMIC_ACQUIRES,
	[EVENT_FILE_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_DEPENDENCE_POST] = ATOMIC_RELEASES,
	[EVENT_DEPENDENCE_MEET] = ATOMIC_ACQUIRES,
};

void release_object(uint64_t key)
{
	struct vector_clock *clock = map_get_pointer(&follower.objects, key);

	if (!clock)
		map_set_pointer(&follower.objects, key, clock = NEW(struct vector_clock));
	omp_region_release(&follower.tree, current_task()->region, clock);
	drop_view();
}

void acquire_object(uint64_t key)
{
	const struct vector_clock *clock = map_get_pointer(&follower.objects, key);

	if (clock)
		omp_region_acquire(current_task()->region, clock);
}

static bool is_dependence(const struct event *event)
{
	return event->kind == EVENT_DEPENDENCE_POST || event->kind == EVENT_DEPENDENCE_MEET;
}

/* OpenMP's locks exclude only within a team, and each iteration of `distribute` may have a team of its own. */
static uint64_t contention_group(void)
{
	const struct omp_region *inside = NULL;

	for (const struct omp_region *region = current_task()->region; region && !follower.has_one_team;
	     region = region->parent) {
		if (region->is_distributed)
			return omp_region_iteration(inside && region->loop && region->loop->is_outer_half ? inside
													  : region);
		inside = region->is_shared_work ? region : inside;
	}
	return 0;
}

static uint64_t object_key(const struct event *event)
{
	if (is_dependence(event))
		return hash_mix(replay_thread()->process, event->object);
	if (construct_at(replay_frame()) == CONSTRUCT_LOCK && contention_group())
		return hash_mix(contention_group(), event->object);
	return event_has_address(event->kind) ? locate(event->object) : 0;
}

/* After a fence any write may release, and before one any read may acquire. */
static unsigned atomic_effects(const struct event *event)
{
	uint64_t flags = event->operands[1];
	bool releases = (flags & ATOMIC_RELEASES) || current_task()->has_fenced;

	return (flags & ATOMIC_READS ? ATOMIC_ACQUIRES : 0) |
	       ((flags & ATOMIC_WRITES) && releases ? ATOMIC_RELEASES : 0);
}

/* What libomp does to put its threads to sleep is not the program's synchronisation. */
static bool is_programs_own(const struct event *event)
{
	enum construct construct = construct_at(replay_frame());

	return construct == CONSTRUCT_NONE || construct == CONSTRUCT_LOCK || is_dependence(event) ||
	       (!replay_frame() && !current_task()->team);
}

/* What one thread allocates for a whole team is nobody's own. */
static void note_block(const struct event *event)
{
	struct omp_task *task = current_task();
	bool is_for_team = task->is_in_master;

	for (const struct omp_region *region = task->region; region != task->base; region = region->parent)
		is_for_team |= region->is_shared_work && !region->iterates;
	objects_follow(&follower.blocks, event);
	map_set_pointer(&follower.owners, locate(event->object), is_for_team ? NULL : task);
}

void openmp_on_atomic(const struct event *event)
{
	if (is_following() && (atomic_effects(event) & ATOMIC_ACQUIRES))
		acquire_object(object_key(event));
}

void openmp_on_ordered(const struct event *event)
{
	drop_view();
	if (!is_following())
		return;

	bool is_atomic = event->kind == EVENT_ATOMIC || event->kind == EVENT_ATOMIC_CALL;
	unsigned effect = is_atomic ? atomic_effects(event) : effects[event->kind];

	if (effect && (is_atomic || is_programs_own(event))) {
		if (effect & ATOMIC_ACQUIRES)
			acquire_object(object_key(event));
		if (effect & ATOMIC_RELEASES)
			release_object(object_key(event));
	} else if (event->kind == EVENT_FENCE) {
		current_task()->has_fenced |= event->operands[1] & ATOMIC_RELEASES;
	} else if (event->kind == EVENT_ALLOCATE || event->kind == EVENT_RESIZE || event->kind == EVENT_MAP) {
		if (construct_at(replay_frame()) == CONSTRUCT_NONE)
			note_block(event);
	} else {
		follow_structure(event);
	}
}

static bool is_private(_unused_ void *context, const struct omp_region *region, uint64_t address)
{
	const struct omp_task *task = region->task;

	if (region->is_lanes) {
		if (region->left)
			return false; /* its frame may be gone */
		ARRAY_FOREACH(local, region->loop->lane_locals)
			if (address - local_address(region->frame, local->site) < local->size)
				return true;
		return false;
	}
	if ((address >= task->stack_low && address < task->stack_high) ||
	    address - task->memory.address < task->memory.size)
		return true;

	const struct block *block = objects_block_at(&follower.blocks, address);
	return block && map_get_pointer(&follower.owners, block->start) == task;
}

void openmp_follow(struct observer *observer, void (*forget)(struct observer *observer, struct range range))
{
	follower = (struct follower){
		.tree.is_private = is_private, .observer = observer, .forget = forget, .is_active = true
	};
	follow_constructs(observer);
}

static void note_limits(void)
{
	note_unknown_constructs();
	if (follower.has_forked && !follower.has_teams)
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_NO_EVENTS);
	if (!is_following())
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_TOO_MANY_TASKS, REGIONS_MAX);
	if (follower.tree.has_merged_chains || follower.tree.has_saturated)
		limit_add(&inquiry.query->limits, LIMIT_OPENMP_TOO_MUCH_SYNCHRONISATION);
}

void openmp_finish(void)
{
	if (!follower.is_active)
		return;
	note_limits();
	region_tree_clear(&follower.tree);
	ARRAY_FOREACH(allocation, follower.allocations)
		free(*allocation);
	ARRAY_FOREACH(join, follower.joins) {
		clock_clear(&(*join)->known);
		free(*join);
	}
	MAP_FOREACH(object, &follower.objects) {
		clock_clear(object->pointer);
		free(object->pointer);
	}
	ARRAY_FREE(follower.allocations);
	ARRAY_FREE(follower.joins);
	ARRAY_FREE(follower.running);
	map_clear(&follower.keyed);
	map_clear(&follower.objects);
	map_clear(&follower.owners);
	objects_clear(&follower.blocks);
	follower.is_active = false;
}

static struct counter read_counter(const struct frame *frame, const struct site *local)
{
	const struct debug_variable *variable = debug_variable_of(inquiry.code->debug, local->instruction);
	uint64_t size = MIN(8, MAX(1, ir_alloca_size(frame->function->unit->layout, local->instruction))), bits = 0;

	memcpy(&bits,
	       local->role == ROLE_PRIVATE ? frame->locals + local->offset
					   : now.mirror + (uint32_t)local_address(frame, local),
	       size);
	return (struct counter){ variable->name, (int64_t)(bits << (64 - 8 * size)) >> (64 - 8 * size) };
}

static void add_counters(struct standing *standing, const struct omp_region *region)
{
	if (region == region->task->base)
		return;
	add_counters(standing, region->parent);
	for (size_t i = 0; region->loop && i < region->loop->counter_count && standing->counter_count < COUNTERS_MAX;
	     i++)
		standing->counters[standing->counter_count++] = read_counter(region->frame, region->loop->counters[i]);
}

struct standing openmp_standing(enum access_kind kind)
{
	struct standing standing = { .kind = kind };

	if (!is_following())
		return standing;
	standing.position = omp_region_point(current_task()->region);
	standing.point = is_chosen_by_thread(path_of(replay_frame())) ? 0 : standing.position;
	standing.kind = declared_kind(current_task(), kind);
	add_counters(&standing, current_task()->region);
	return standing;
}

bool openmp_follows(omp_point earlier, uint64_t address)
{
	return !is_following() || omp_region_follows(&follower.tree, current_task()->region, earlier, address);
}

static omp_point point_above(omp_point at)
{
	const struct omp_region *region = omp_region_at(&follower.tree, at);

	return region->parent ? (omp_point)region->parent->number << POINT_TIME_BITS | region->born : 0;
}

static bool are_in_different_iterations(omp_point a, omp_point b)
{
	const struct omp_region *one = omp_region_at(&follower.tree, a), *other = omp_region_at(&follower.tree, b);

	if (!one->loop || one->loop != other->loop)
		return false;
	if (one == other)
		return !omp_region_is_same_iteration(one, a & POINT_TIME_MASK, b & POINT_TIME_MASK);
	if (one->loop->is_taskloop)
		return one->task->group == other->task->group;
	return one->is_shared_work && (one->is_distributed || one->task->team == other->task->team) &&
	       one->ordinal == other->ordinal;
}

/* What the outer half of a loop carries, the user sees in its inner half. */
static void note_holders(omp_point at, struct map *parts, const struct loop *carrier)
{
	const struct loop *inside = NULL;

	for (; at; at = point_above(at)) {
		const struct loop *loop = omp_region_at(&follower.tree, at)->loop;

		if (loop && !map_get(parts, (uintptr_t)loop))
			map_set(parts, (uintptr_t)loop, LOOP_HOLDS);
		if (loop && loop == carrier && loop->is_outer_half && inside)
			map_set(parts, (uintptr_t)inside, LOOP_CARRIES);
		inside = loop ?: inside;
	}
}

void openmp_note_loops(const struct standing *earlier, const struct standing *later, struct map *parts)
{
	const struct loop *carrier = NULL;

	for (omp_point a = earlier->position; a && !carrier; a = point_above(a))
		for (omp_point b = later->position; b && !carrier; b = point_above(b))
			if (are_in_different_iterations(a, b))
				carrier = omp_region_at(&follower.tree, a)->loop;
	note_holders(earlier->position, parts, carrier);
	note_holders(later->position, parts, carrier);
	if (carrier)
		map_set(parts, (uintptr_t)carrier, LOOP_CARRIES);
}

bool openmp_is_cloning(void)
{
	return is_following() && current_task()->cloning;
}
